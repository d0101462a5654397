"""The configuration: its model, where its values come from, and who may listen."""
