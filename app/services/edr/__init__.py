"""OGC API - Environmental Data Retrieval: its query language, its metadata, and the data behind them."""
