"""Pieces that plug into a node, each with its own publishers, subscriptions or services."""
