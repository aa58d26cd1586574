// Asynchronous I/O, glibc's and the kernel's. Both move the bytes out of our sight.
#pragma once

#include "guest.h"

#include <linux/aio_abi.h>

bool prepare_kernel_aio(struct iocb *const *requests, long count);
