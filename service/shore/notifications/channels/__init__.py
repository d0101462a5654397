"""The ways to send a notification: Apprise and MQTT."""
