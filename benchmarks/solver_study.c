/* Gives Python the learner's solve, with the program and the factor as arguments. */
#include <stdint.h>

#include "study_program.h"

/* Returns the steps that it took, negated if it failed. */
int32_t solve(const study_program *program, const study_program_factor *factor, float *z)
{
    static study_program_job job;
    study_qp_progress progress;
    int32_t steps = 0;

    study_program_solve(&job);
    do {
        progress = study_program_go_on(program, factor, &job, z);
        steps++;
    } while (progress == STUDY_QP_BUSY);
    return (progress == STUDY_QP_DONE) ? steps : -steps;
}
