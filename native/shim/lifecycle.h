// The start and end of a process. The first process of a bare step is also the step's own start
// and end, which a launcher reports otherwise.
#pragma once

void lifecycle_start(void);
