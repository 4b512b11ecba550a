"""One file a scheme. Each defines `SCHEME`, and is found by being here."""
