"""Plan methods: which projects to build."""
