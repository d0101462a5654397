"""The station dials the shore. docs/messages.md describes what they say."""
