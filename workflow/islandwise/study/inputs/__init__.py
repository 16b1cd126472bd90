"""The study's config and resources, read and checked before any job starts."""
