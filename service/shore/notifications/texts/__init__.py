"""The words of notifications, which the pages use too."""
