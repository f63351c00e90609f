/* The method of the preset dp_bess, written by hand on CMSIS-DSP: a 3-state UKF, and an RLS with variable forgetting.
 *
 * It is meant to be a fair rival. The period is fixed, the OCV table is evenly spaced, the weights are constants, nothing
 * is inverted, and it has none of the generated gauge's checks of its inputs. Currents are in multiples of the capacity. */
#include "peer.h"

#include "arm_math.h"
#include "peer_settings.h"

#define POINTS (2 * STATES + 1)
#define SETTLING_STEPS 10

static float within(float x, float low, float high)
{
    return x < low ? low : (x > high ? high : x);
}

static float ocv_at(float soc)
{
    const float position = soc * (OCV_ROWS - 1);
    const int32_t row = (int32_t)within(position, 0.0f, OCV_ROWS - 2);
    return OCV[row] + (position - (float)row) * (OCV[row + 1] - OCV[row]);
}

static void set_branch(peer_t *g, int branch, float r, float tau_steps)
{
    const float fraction = 1.0f / (tau_steps + 0.5f);
    g->decay[branch] = 1.0f - fraction;
    g->drive[branch] = r * fraction;
}

static void run_filter(peer_t *g, float current, float voltage)
{
    float root[STATES * STATES] = {0}, points[STATES * POINTS], weighted[POINTS * STATES];
    float voltages[POINTS], weighted_voltages[POINTS], cross[STATES], gain[STATES], loss[STATES * STATES];
    arm_matrix_instance_f32 P = {STATES, STATES, g->p}, Root = {STATES, STATES, root}, Loss = {STATES, STATES, loss};
    const arm_matrix_instance_f32 Points = {STATES, POINTS, points}, Weighted = {POINTS, STATES, weighted};
    const arm_matrix_instance_f32 Gain = {STATES, 1, gain}, Cross = {1, STATES, cross};
    const float decay[STATES] = {1.0f, g->decay[0], g->decay[1]};
    const float drive[STATES] = {-PERIOD_H * (current < 0.0f ? EFFICIENCY : 1.0f), g->drive[0], g->drive[1]};
    float expected, variance;

    if (arm_mat_cholesky_f32(&P, &Root) != ARM_MATH_SUCCESS) {
        arm_copy_f32(INITIAL_P, g->p, STATES * STATES);
        return;
    }
    /* The state equation is linear, so the mean is the centre point, and each point is kept as its offset from it. */
    for (int i = 0; i < STATES; i++) {
        float *row = &points[i * POINTS];
        g->x[i] = decay[i] * g->x[i] + drive[i] * current;
        row[0] = 0.0f;
        for (int j = 0; j < STATES; j++) {
            row[1 + j] = SPREAD * decay[i] * root[i * STATES + j];
            row[1 + STATES + j] = -row[1 + j];
        }
    }
    const float drop = g->r0 * current + g->x[1] + g->x[2];
    for (int k = 0; k < POINTS; k++) {
        voltages[k] = ocv_at(g->x[0] + points[k]) - points[POINTS + k] - points[2 * POINTS + k];
        for (int i = 0; i < STATES; i++) {
            weighted[k * STATES + i] = COVARIANCE_WEIGHTS[k] * points[i * POINTS + k];
        }
    }
    arm_mat_mult_f32(&Points, &Weighted, &P);
    for (int i = 0; i < STATES; i++) {
        g->p[i * (STATES + 1)] += Q[i];
    }

    arm_dot_prod_f32(MEAN_WEIGHTS, voltages, POINTS, &expected);
    arm_offset_f32(voltages, -expected, voltages, POINTS);
    arm_mult_f32(COVARIANCE_WEIGHTS, voltages, weighted_voltages, POINTS);
    arm_dot_prod_f32(weighted_voltages, voltages, POINTS, &variance);
    arm_mat_vec_mult_f32(&Points, weighted_voltages, cross);
    arm_scale_f32(cross, 1.0f / (variance + R), gain, STATES);
    for (int i = 0; i < STATES; i++) {
        g->x[i] += gain[i] * (voltage - (expected - drop));
    }
    g->x[0] = within(g->x[0], 0.0f, 1.0f);
    arm_mat_mult_f32(&Gain, &Cross, &Loss);
    arm_sub_f32(g->p, loss, g->p, STATES * STATES);
}

static void run_rls(peer_t *g, float voltage)
{
    float spread[TERMS], gain[TERMS], loss[TERMS * TERMS], predicted, leverage, trace = 0.0f;
    const arm_matrix_instance_f32 P = {TERMS, TERMS, g->rls_p}, Column = {TERMS, 1, gain}, Row = {1, TERMS, gain};
    arm_matrix_instance_f32 Loss = {TERMS, TERMS, loss};

    arm_dot_prod_f32(g->theta, g->regressors, TERMS, &predicted);
    const float error = voltage - predicted, ratio = error * (1.0f / ERROR_UNIT_V);
    const float lambda = within(1.0f - ratio * ratio / (1.0f + g->gain_spread), LAMBDA_MIN, 1.0f);
    arm_mat_vec_mult_f32(&P, g->regressors, spread);
    arm_dot_prod_f32(g->regressors, spread, TERMS, &leverage);

    /* Half of the divisor goes to each side of the outer product, so that P stays exactly symmetric. */
    const float per_root = 1.0f / sqrtf(lambda + (leverage > 0.0f ? leverage : 0.0f));
    arm_scale_f32(spread, per_root, gain, TERMS);
    arm_mat_mult_f32(&Column, &Row, &Loss);
    arm_sub_f32(g->rls_p, loss, g->rls_p, TERMS * TERMS);
    for (int i = 0; i < TERMS; i++) {
        gain[i] *= per_root;
        g->theta[i] += gain[i] * error;
        trace += g->rls_p[i * (TERMS + 1)];
    }
    if (trace < LARGEST_TRACE) {
        arm_scale_f32(g->rls_p, 1.0f / lambda, g->rls_p, TERMS * TERMS);
    }
    arm_mat_vec_mult_f32(&P, gain, spread);
    arm_dot_prod_f32(gain, spread, TERMS, &g->gain_spread);
}

/* Invert the bilinear transform. Values that no cell could have are not taken. */
static void adopt_elements(peer_t *g)
{
    const float a1 = g->theta[0], a2 = g->theta[1], b0 = -g->theta[2], b1 = -g->theta[3], b2 = -g->theta[4];
    const float at_nyquist = 1.0f + a1 - a2, per_steady = 1.0f / (1.0f - a1 - a2);
    const float r0 = (b0 - b1 + b2) / at_nyquist, total = (b0 + b1 + b2) * per_steady;
    const float sum = (1.0f + a2) * per_steady, product = 0.25f * at_nyquist * per_steady;
    const float discriminant = sum * sum - 4.0f * product;

    if (!(r0 > 0.2f * NOMINAL_R0 && r0 < 5.0f * NOMINAL_R0)) {
        return;
    }
    g->r0 = r0;
    if (!(discriminant > 0.0f && product > 0.0f && sum > 0.0f)) {
        return;
    }
    const float gap = sqrtf(discriminant), fast = 0.5f * (sum - gap), slow = 0.5f * (sum + gap);
    const float r1 = ((b0 - b2) * per_steady - r0 * sum - (total - r0) * fast) / gap, r2 = total - r0 - r1;
    if (r1 > 0.0f && r2 > 0.0f && fast > 0.5f && total < 5.0f * (NOMINAL_R0 + NOMINAL_R[0] + NOMINAL_R[1])) {
        set_branch(g, 0, r1, fast);
        set_branch(g, 1, r2, slow);
    }
}

int32_t peer_step(peer_t *g, const peer_sample_t *sample)
{
    const float current = (float)sample->current_ua * C_PER_UA, voltage = (float)sample->voltage_uv * 1e-6f;
    float *past = g->regressors;

    run_filter(g, current, voltage);
    past[4] = past[3];
    past[3] = past[2];
    past[2] = current;
    if (g->steps < SETTLING_STEPS) {
        g->steps++;
    } else {
        run_rls(g, voltage - ORIGIN_V);
        adopt_elements(g);
    }
    past[1] = past[0];
    past[0] = voltage - ORIGIN_V; /* single precision has too few digits for the whole voltage */
    return 0;
}

int32_t peer_init_at(peer_t *g, const peer_sample_t *sample, int32_t soc_ppm)
{
    (void)sample;
    *g = (peer_t){.x = {(float)soc_ppm * 1e-6f}, .r0 = NOMINAL_R0, .regressors = {[TERMS - 1] = 1.0f}};
    arm_copy_f32(INITIAL_P, g->p, STATES * STATES);
    for (int i = 0; i < TERMS; i++) {
        g->rls_p[i * (TERMS + 1)] = INITIAL_RLS_P[i];
    }
    set_branch(g, 0, NOMINAL_R[0], NOMINAL_TAU_STEPS[0]);
    set_branch(g, 1, NOMINAL_R[1], NOMINAL_TAU_STEPS[1]);
    return 0;
}

int32_t peer_init(peer_t *g, const peer_sample_t *sample)
{
    return peer_init_at(g, sample, 500000);
}

int32_t peer_soc_ppm(const peer_t *g)
{
    return (int32_t)(g->x[0] * 1e6f);
}

int32_t peer_soc_sigma_ppm(const peer_t *g)
{
    return (int32_t)(sqrtf(g->p[0]) * 1e6f);
}
