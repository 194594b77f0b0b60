"""Harm methods: the attack for a share or a delay."""
