"""What every problem uses: calls into C, threads, memory, progress, and ordinary dense algebra."""

import os

# Our wheels for macOS and Windows bundle LLVM's OpenMP, and PyTorch brings its own. Whichever starts second
# ends the process, unless this is set, as scikit-learn sets it too. The two never share a parallel region.
os.environ.setdefault("KMP_DUPLICATE_LIB_OK", "True")
