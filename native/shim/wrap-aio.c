#include "wrap-aio.h"

#include <aio.h>

#include "reading.h"
#include "writing.h"

static bool prepare_async_read(int fd) {
    return await_commit(tracked(fd));
}

static bool prepare_async_write(int fd, int64_t offset) {
    uint32_t slot = 0;
    return begin_reshaping(fd, &slot) && lose_sight_from(slot, offset);
}

bool prepare_kernel_aio(struct iocb *const *requests, long count) {
    for (long i = 0; requests && i < count; i++) {
        int fd = (int)requests[i]->aio_fildes, command = requests[i]->aio_lio_opcode;
        if ((command == IOCB_CMD_PREAD || command == IOCB_CMD_PREADV) && !prepare_async_read(fd))
            return false;
        if ((command == IOCB_CMD_PWRITE || command == IOCB_CMD_PWRITEV) &&
            !prepare_async_write(fd, requests[i]->aio_offset))
            return false;
    }
    return true;
}

static bool prepare_aio(const struct aiocb *request, int operation) {
    if (operation == LIO_READ)
        return prepare_async_read(request->aio_fildes);
    return operation != LIO_WRITE || prepare_async_write(request->aio_fildes, request->aio_offset);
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
