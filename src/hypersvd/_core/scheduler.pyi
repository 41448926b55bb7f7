# Only other compiled modules use this one, through scheduler.pxd.
