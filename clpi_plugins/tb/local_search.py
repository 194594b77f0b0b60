from clpi_plugins.tb.jump_start_greedy import JumpStartGreedy


class LocalSearch(JumpStartGreedy):
    name = "local-search"
