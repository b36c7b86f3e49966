"""Collects the problems of a round."""


def registry():
    """Return a dict, and a decorator that stores `name -> (model, event, true)` in it."""
    problems = {}

    def problem(name, true, **event):
        def store(model):
            problems[name] = (model() if isinstance(model, type) else model, event, true)
            return model

        return store

    return problems, problem
