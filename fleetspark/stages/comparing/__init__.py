"""Why the stock moved between two forecasts or plans. Start at `chain.py`."""
