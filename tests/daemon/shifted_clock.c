/* Preloaded, this shifts one process's wall clock by the seconds that a symbolic link names.
   libfaketime would do, but it breaks time.sleep when told to leave the monotonic clock alone. */
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *now) {
    char seconds[32] = "";
    int status = syscall(SYS_clock_gettime, clock, now);
    if (clock == CLOCK_REALTIME && readlink(getenv("CLOCK_OFFSET_LINK"), seconds, 31) > 0)
        now->tv_sec += atol(seconds);
    return status;
}
