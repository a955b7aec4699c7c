"""Reading and writing the project's own files: scenarios, transcripts and saved games."""
