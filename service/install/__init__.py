"""Install, upgrade and uninstall a station or a shore."""
