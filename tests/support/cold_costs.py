"""The cost of a period from a new model and another solver, to hold the study's against."""

from sscc_competition.audit.cold import rebuilt, solve_whole


def cold_cost(case, period, schedule=None):
    model = rebuilt(case, period, schedule)
    return model.cost(solve_whole(model.program))
