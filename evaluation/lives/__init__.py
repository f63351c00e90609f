"""Score a gauge over measured lives of hundreds of cycles, beside a plain charge counter."""
