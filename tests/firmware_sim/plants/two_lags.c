/* A test FMU, for FMI 2 and 3 at once:  x <- A x + gain u  and  y = x + direct u, in steps of 1 s.
 * FMI 2 has a variable for each element, so references count elements, and an array starts at one. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

enum { U = 0, Y = 2, X = 4, A = 6, GAIN = 10, DIRECT, STOP, STRICT, SIZE, TIME, JUST_SET, VALUES };
enum { OK, DISCARD = 2, FAILED };

static int get(double *v, unsigned at, double *value)
{
    *value = (at == Y || at == Y + 1) ? v[X + at - Y] + v[DIRECT] * v[U + at - Y] : v[at];
    return (v[STRICT] != 0 && v[JUST_SET] != 0) ? FAILED : OK;
}

static bool step(double *v, double now, double length)
{
    const double x[2] = { v[X], v[X + 1] };
    for (int i = 0; i < 2; i++) {
        v[X + i] = v[A + 2 * i] * x[0] + v[A + 2 * i + 1] * x[1] + v[GAIN] * v[U + i];
    }
    v[JUST_SET] = 0;
    v[TIME] = (now + length < v[STOP]) ? now + length : v[STOP];
    return v[TIME] >= v[STOP];
}

static double *instantiate(void)
{
    double *v = calloc(VALUES, sizeof *v);
    v[U + 1] = 3, v[GAIN] = 1, v[STOP] = 1e9, v[SIZE] = 2;
    return v;
}

static size_t length(const double *v, unsigned at)
{
    return (at == A) ? 4 : (at < A) ? (size_t)v[SIZE] : 1;
}

#define ACCESS(get_name, set_name, type, extra, count, valid)                            \
    int get_name(double *v, const unsigned *at, size_t one, type *values extra)          \
    {                                                                                    \
        double value;                                                                    \
        int status = (valid) ? OK : FAILED;                                              \
        for (size_t i = 0; status == OK && i < count; i++) {                             \
            status = get(v, *at + i, &value);                                            \
            values[i] = (type)value;                                                     \
        }                                                                                \
        return status;                                                                   \
    }                                                                                    \
    int set_name(double *v, const unsigned *at, size_t one, const type *values extra)    \
    {                                                                                    \
        for (size_t i = 0; (valid) && i < count; i++) {                                  \
            v[*at + i] = (double)values[i];                                              \
        }                                                                                \
        v[JUST_SET] = *at < Y;                                                           \
        return (valid) ? OK : FAILED;                                                    \
    }
#define COUNTED , size_t count
#define ACCESS2(name, type) ACCESS(fmi2Get##name, fmi2Set##name, type, , 1, one == 1)
#define ACCESS3(name, type) ACCESS(fmi3Get##name, fmi3Set##name, type, COUNTED, count, count == length(v, *at))

ACCESS2(Real, double) ACCESS2(Integer, int) ACCESS2(Boolean, int)
ACCESS3(Float64, double) ACCESS3(Int64, int64_t) ACCESS3(UInt64, uint64_t) ACCESS3(Boolean, bool)

void *fmi2Instantiate(void) { return instantiate(); }
void *fmi3InstantiateCoSimulation(void) { return instantiate(); }
void fmi2FreeInstance(double *v) { free(v); }
void fmi3FreeInstance(double *v) { free(v); }
int fmi2DoStep(double *v, double now, double length) { return step(v, now, length) ? DISCARD : OK; }
int fmi2GetBooleanStatus(double *v, int kind, int *value) { *value = v[TIME] >= v[STOP]; return OK; }
int fmi2GetRealStatus(double *v, int kind, double *value) { *value = v[TIME]; return OK; }

int fmi3DoStep(double *v, double now, double length, bool no_rollback, bool *event, bool *terminate,
               bool *early, double *reached)
{
    *terminate = step(v, now, length);
    *reached = v[TIME];
    return OK;
}
