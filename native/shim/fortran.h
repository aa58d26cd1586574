// libgfortran keeps the size that it saw at OPEN, and uses it for INQUIRE, direct access and seeks
// from the end.
#pragma once

#include "guest.h"

// Whether any Fortran code in this process names one of those. If in doubt, it does.
bool fortran_may_use_sizes(void);
