"""Route."""


def offer(problem: object, query: object) -> None:
    return None
