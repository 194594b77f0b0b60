"""`clpi compile`."""


def compile_ahead() -> None:
    """Compile every part of the solver now, for an image or a cluster. It takes a minute or two."""
    from clpi_core._cli.display import CompileNotice
    from clpi_core._questions.warm_up import ask_every_question
    from clpi_core._support.compiler_events import on_each_compile

    with on_each_compile(CompileNotice(advice="")):
        ask_every_question()
    print("Every part is compiled.")
