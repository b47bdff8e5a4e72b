/* Gives Python the learner's solve, with the program and the factor as arguments. */
#include <stdint.h>

#include "study_program.h"

int32_t solve(const study_program *program, const study_program_factor *factor, float *z)
{
    static study_program_scratch scratch;
    return study_program_solve(program, factor, &scratch, z) ? 1 : 0;
}
