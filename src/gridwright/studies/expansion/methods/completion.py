"""A schedule for a plan that was made elsewhere, and has only its builds."""

import pandas as pd

from gridwright.studies.common.result import Frames
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.expansion.inputs.builds import Builds
from gridwright.studies.expansion.inputs.futures import futures, in_future, rows_of
from gridwright.studies.expansion.inputs.plan import PLAN
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.methods.scheduling import scheduled
from gridwright.studies.expansion.model.plan import plan_of, schedule_frame
from gridwright.studies.expansion.model.system import Model
from gridwright.tables.schema import Tables


def completed(tables: Tables, settings: ExpansionSettings, plan: Frames) -> Frames:
    """The plan with a schedule for each future. The audit then checks that, as it would any."""
    alone = settings.model_copy(update={"hedge": False})
    schedules = []
    for future in futures(tables, settings):
        own = in_future(tables, future)
        model = Model.of(own, alone)
        built = plan_of(model, Builds.of(own, rows_of(plan, future.name), with_committed=False))
        schedule = scheduled(model, built).schedule
        if schedule is not None:
            schedules.append(schedule_frame(model, schedule).assign(future=future.name))
    if not schedules:
        return plan
    found = decisions_only(PLAN, {"schedule": pd.concat(schedules, ignore_index=True)})
    return {**plan, "schedule": found["schedule"]}
