"""The checker. It works on the user's graph and trusts no oracle or adapter."""
