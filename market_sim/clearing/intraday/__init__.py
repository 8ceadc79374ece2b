"""The intraday auctions and continuous trading."""
