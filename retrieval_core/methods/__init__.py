"""One file per retrieval method, all with the same call and the same result type."""
