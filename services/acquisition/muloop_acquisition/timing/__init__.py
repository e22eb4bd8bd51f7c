"""What a live source's timestamps and counters say about time and about lost samples."""
