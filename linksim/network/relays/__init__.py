"""The kinds of relay behind the interface in `relay`. `kinds` says which one a scheme or a design needs."""
