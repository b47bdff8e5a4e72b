/* A user's firmware, written against the C interface of the first release. */
#include <stdio.h>

#include "tanks_f32.h"
#include "tanks_f64.h"
#include "tanks_learner_q31.h"
#include "tanks_q15.h"
#include "tanks_q31.h"
#include "tanks_q31_harness.h"

static void sample(uint32_t tick, double readings[4])
{
    readings[TANKS_Q31_IN_LEVEL] = 2.0 + ((tick >= 40u) ? 1.5 : 0.0);
    readings[TANKS_Q31_IN_LEVEL2] = 1.0;
    readings[TANKS_Q31_IN_OUTFLOW] = (tick == 59u) ? 100.0 : 0.0;
    readings[TANKS_Q31_IN_PUMP] = 0.001 * (double)(tick % 3u);
}

#define DETECT(p, P)                                                                              \
    do {                                                                                          \
        static p##_state state;                                                                   \
        printf("%s: self-test %u, design %08lX, %g s, %u %u %u %u %u, bits %u %u %u, %d %d %d\n", \
               #p, (unsigned)p##_selftest(&state), (unsigned long)P##_CHECKSUM, P##_SAMPLE_TIME,  \
               P##_INPUTS, P##_RESIDUALS, P##_WINDOW, P##_PERSISTENCE, P##_STARTUP, P##_ALARM,    \
               P##_INVALID, P##_STARTING, P##_NO_CHANNEL, P##_CHANNEL_LEVEL, P##_CHANNEL_OUTFLOW);\
        p##_reset(&state);                                                                        \
        for (uint32_t tick = 0u; tick < 60u; tick++) {                                            \
            double readings[P##_INPUTS];                                                          \
            p##_input in[P##_INPUTS];                                                             \
            p##_output out;                                                                       \
            sample(tick, readings);                                                               \
            p##_encode(readings, in);                                                             \
            const uint16_t status = p##_step(&state, in);                                         \
            p##_read(&state, &out);                                                               \
            if ((tick % 10u) == 9u) {                                                             \
                printf("  %u %u %d %a %a\n", (unsigned)status, (unsigned)out.alarms, out.channel, \
                       (double)out.residual[2] * p##_unit(2u), (double)out.energy[0]);            \
            }                                                                                     \
        }                                                                                         \
    } while (0)

static void learn(void)
{
    static tanks_learner_q31 learner;
    static uint8_t block[TANKS_LEARNER_STATE_BYTES];
    const tanks_q31_input in[TANKS_Q31_INPUTS] = { 0, 0, 0, 0 };
    tanks_q31_output out;
    tanks_learner_report report;

    tanks_learner_q31_init(&learner);
    tanks_learner_q31_reset(&learner);
    const uint16_t status = tanks_learner_q31_step(&learner, in);
    tanks_learner_q31_read(&learner, &out);
    const tanks_learner_event event = tanks_learner_q31_work(&learner);
    tanks_learner_q31_revert(&learner);
    tanks_learner_q31_report(&learner, &report);
    tanks_learner_q31_save(&learner, block);
    const tanks_learner_restoration restored = tanks_learner_q31_restore(&learner, block, sizeof block);
    printf("learner: %u %u %d %d, %lu %lu %lu %lu %.4g %.4g %g %g %g\n", (unsigned)status,
           (unsigned)out.alarms, (int)event, (int)restored, (unsigned long)report.retrained,
           (unsigned long)report.learnt, (unsigned long)report.skipped, (unsigned long)report.lost,
           (double)report.threshold, (double)report.weakest, (double)report.candidate_threshold,
           (double)report.candidate_weakest, (double)report.candidate_gain);
    printf("events %d %d %d %d %d %d %d %d %d, restorations %d %d %d %d\n", TANKS_LEARNER_IDLE,
           TANKS_LEARNER_SHADOWING, TANKS_LEARNER_UNSOLVED, TANKS_LEARNER_OVERFLOW,
           TANKS_LEARNER_NOT_BETTER, TANKS_LEARNER_TOO_QUIET, TANKS_LEARNER_OVER_LIMIT,
           TANKS_LEARNER_ACCEPTED, TANKS_LEARNER_SWAPPED, TANKS_LEARNER_RESTORED,
           TANKS_LEARNER_DAMAGED, TANKS_LEARNER_FOREIGN, TANKS_LEARNER_UNSAFE);
}

static void serve(void)
{
    static tanks_q31_harness harness;
    void (*const loop)(tanks_q31_harness *, uint8_t (*)(void), void (*)(uint8_t)) = tanks_q31_harness_serve;
    const uint8_t reset[2] = { 0u, 1u };
    uint8_t magic[2];

    (void)loop;
    tanks_q31_harness_init(&harness);
    const uint8_t written = tanks_q31_harness_write(&harness, 10u, 1u, reset);
    const uint8_t read = tanks_q31_harness_read(&harness, 0u, 1u, magic);
    printf("harness: %u %u %c%c, %u %u\n", (unsigned)written, (unsigned)read, magic[0], magic[1],
           TANKS_Q31_RESULT_REGISTERS, TANKS_Q31_SAMPLE_REGISTERS);
}

int main(void)
{
    DETECT(tanks_f64, TANKS_F64);
    DETECT(tanks_f32, TANKS_F32);
    DETECT(tanks_q31, TANKS_Q31);
    DETECT(tanks_q15, TANKS_Q15);
    printf("inputs: %ld %ld %ld %d\n", (long)TANKS_Q31_FULL_SCALE, (long)TANKS_Q31_MISSING,
           (long)TANKS_Q15_FULL_SCALE, tanks_q15_counts(0.5, 2.0));
    learn();
    serve();
    return 0;
}
