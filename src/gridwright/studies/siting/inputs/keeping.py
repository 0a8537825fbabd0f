"""An earlier plan's sites, as decisions already taken."""

import numpy as np

from gridwright.language import notice
from gridwright.studies.common.builds import Kept, still_there
from gridwright.studies.common.result import Frames
from gridwright.studies.common.settings import SolveSettings
from gridwright.tables.schema import Tables


def keep(tables: Tables, settings: SolveSettings, builds: Frames) -> Kept:
    """Its sites are open and the others shut, unless today's table forces them otherwise."""
    sites = tables["sites"]
    built, findings = still_there(builds["built"], "site", sites.site, "sites")
    chosen = sites.site.isin(built.site)
    free = sites.force == ""
    barred = sites.site[chosen & (sites.force == "shut")]
    findings += [notice("standing.shut", name=name) for name in barred]
    force = sites.force.mask(free, np.where(chosen, "open", "shut"))
    return Kept(tables.replace(sites=sites.assign(force=force)), (), findings)
