"""What every layer uses: errors and their wording, argument checks, ids, and plain values for pickles."""
