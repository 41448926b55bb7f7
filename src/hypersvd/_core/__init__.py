"""What every problem uses: calls into C, threads, memory, progress, and ordinary dense algebra."""
