"""A person's recovery over weeks, and a cohort over a study. See `docs/recovery.md`."""
