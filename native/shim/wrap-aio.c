// POSIX asynchronous I/O.
#include "reading.h"

#include <aio.h>

#include "writing.h"

// glibc serves these from threads of its own, by calls that we do not see.
static bool prepare_aio(const struct aiocb *request, int operation) {
    uint32_t slot = 0;
    if (operation == LIO_READ)
        return await_commit(tracked(request->aio_fildes));
    return operation != LIO_WRITE || (begin_reshaping(request->aio_fildes, &slot) &&
                                      lose_sight_from(slot, request->aio_offset));
}

EXPORT int aio_read(struct aiocb *request) {
    return prepare_aio(request, LIO_READ) ? REAL(aio_read)(request) : -1;
}
ALIAS(aio_read64, aio_read);

EXPORT int aio_write(struct aiocb *request) {
    return prepare_aio(request, LIO_WRITE) ? REAL(aio_write)(request) : -1;
}
ALIAS(aio_write64, aio_write);

EXPORT int lio_listio(int mode, struct aiocb *const requests[restrict], int count,
                      struct sigevent *restrict event) {
    for (int i = 0; i < count; i++)
        if (requests[i] && !prepare_aio(requests[i], requests[i]->aio_lio_opcode))
            return -1;
    return REAL(lio_listio)(mode, requests, count, event);
}
ALIAS(lio_listio64, lio_listio);
