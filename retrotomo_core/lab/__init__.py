"""From a laboratory's files to a `Result`. It loads only when it is used."""
