"""The beta-variance-gamma model."""
