"""Read text and TOML as people save them, and write files whole or not at all."""
