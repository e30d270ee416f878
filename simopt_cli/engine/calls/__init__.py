"""Single calls of a user's model: how they are made, served and journalled."""
