"""Routes on request, from the policy of a running or a finished run."""
