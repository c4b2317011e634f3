"""MQTT's topics and payloads."""
