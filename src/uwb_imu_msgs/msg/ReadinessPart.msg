# Whether one part of the estimate can be relied on.

bool needed              # it is among readiness.needs: the autopilot takes it from us
bool vouched
float64 sigma            # m of the worst axis, or rad; infinite before the first position
float64 limit            # the largest sigma that is vouched for
FilterWarning[] reasons  # why not; empty when vouched for
