"""The designs `bilateral`, `managed` and `integrated`: one engine on three trading graphs."""
