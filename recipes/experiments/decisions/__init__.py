"""Made-up models whose designs are lists of decisions: switches, choices, subsets and orderings."""

from decisions import linear, orderings, selections, set_aside

TUNED = [
    selections.projects,
    selections.cargo,
    selections.bookings,
    selections.transmitters,
    selections.sensors,
    selections.couplings,
    selections.genes,
    selections.panel,
    selections.spares,
    selections.suppliers,
    selections.depots,
    selections.generators,
    orderings.route,
    orderings.drilling,
    orderings.jobs,
    orderings.agenda,
]
SET_ASIDE = [set_aside.retrofits, set_aside.harvest, set_aside.print_shop, set_aside.shelf]

MODELS = {build.__name__: build for build in [*TUNED, *SET_ASIDE, selections.many_projects]}
FORMS = {"rules": linear.with_known_limits}
