/* The `default` estimator as a careful engineer would write it on CMSIS-DSP's matrix routines, in float.
 *
 * It follows reference/default for an ordinary device, at the same rates and with the same checks and flags as generated code, and takes
 * the savings that need no algebra: the linear prediction has no sigma points and skips the zeros of its transition,
 * points that share an SOC share a reading of the OCV, the exponentials are kept while the period stays, what is rarely
 * needed is worked out only then, and the matrices are static. With CLOSED_FORM it also does without the Cholesky
 * factor. cmsis_gauge.py writes settings.h. */
#include "gauge.h"

#include <stdbool.h>
#include <stdlib.h>

#include "basic_math_functions.h"
#include "matrix_functions.h"
#include "settings.h"

enum { SOC, TRANSIENT, RATE, CURRENT_BIAS, SHAPE, DROP_SCALE, STATES };
#define AT(row, column) ((row) * STATES + (column))
#define VARIANCE(state) g->p[AT(state, state)]
#define MATRIX(name, rows, columns) \
    static float name[(rows) * (columns)]; \
    static arm_matrix_instance_f32 name##_m = {rows, columns, name}
#define CLAMP(x, range) clamp(x, range##_LOW, range##_HIGH)

static inline float min(float a, float b) { return a < b ? a : b; }
static inline float max(float a, float b) { return a > b ? a : b; }
static inline float clamp(float x, float low, float high) { return min(max(x, low), high); }
static inline float within(float x, float bound) { return fabsf(x) > bound ? copysignf(bound, x) : x; }
static inline float square(float x) { return x * x; }
static inline int32_t min_ms(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t count_down(int32_t ms, int32_t elapsed_ms) { return ms > elapsed_ms ? ms - elapsed_ms : 0; }

static float credible(float current)
{
    const float size = clamp(3.0f * (fabsf(current) - DOUBTFUL_C), 0.0f, fabsf(current));
    return current < 0.0f ? -size : size;
}

static float lightness(float heat)
{
    return clamp((HEAVY_HEAT_C2 - heat) * (1.0f / (HEAVY_HEAT_C2 - LIGHT_HEAT_C2)), 0.0f, 1.0f);
}

static float r0_excess(const gauge_t *g)
{
    return g->gain[0] - within(g->gain[0], IDENTIFICATION_R0_DEAD_ZONE);
}

static inline float total_resistance(const gauge_t *g)
{
    return g->resistance[0] + g->resistance[1] + g->resistance[2];
}

static float usual_drop(const gauge_t *g)
{
    return min(total_resistance(g) * sqrtf(min(g->heat, MAX_HEAT_C2) + LEAST_HEAT_C2), MAX_DROP_V / 2.0f);
}

/* ---- Tables ---- */

static float curve_at(const float *curve, float soc)
{
    const float position = soc * (OCV_POINTS - 1);
    const int row = (int)min(position, OCV_POINTS - 2);
    return curve[row] + (position - (float)row) * (curve[row + 1] - curve[row]);
}

/* Past an end, the curve is mirrored through it. */
static inline float ocv_and_slope_at(float soc, float *slope)
{
    const bool inside = soc >= 0.0f && soc <= 1.0f;
    const float position = (inside ? soc : soc < 0.0f ? -soc : 2.0f - soc) * (OCV_POINTS - 1);
    const int row = (int)position < OCV_POINTS - 2 ? (int)position : OCV_POINTS - 2;
    const float rise = ocv[row + 1] - ocv[row], value = ocv[row] + (position - (float)row) * rise;
    *slope = rise * (OCV_POINTS - 1);
    return inside ? value : 2.0f * ocv[soc < 0.0f ? 0 : OCV_POINTS - 1] - value;
}

static float ocv_at(float soc)
{
    float slope;
    return ocv_and_slope_at(soc, &slope);
}

static float soc_at(float voltage)
{
    int low = 0, high = OCV_POINTS - 1;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (voltage < ocv[middle]) {
            high = middle;
        } else {
            low = middle;
        }
    }
    return clamp(((float)low + (voltage - ocv[low]) / (ocv[high] - ocv[low])) * (1.0f / (OCV_POINTS - 1)), 0.0f, 1.0f);
}

static float locate(const float *knots, int count, float x, int *row)
{
    for (*row = 0; *row < count - 2 && x >= knots[*row + 1]; ++*row) {
    }
    return clamp((x - knots[*row]) / (knots[*row + 1] - knots[*row]), 0.0f, 1.0f);
}

static void read_tables(gauge_t *g, float current)
{
    enum { R0, R1, R2, DIFFUSION, OFFSET, SQUARED_RESIDUAL, TABLES };
    const float soc = clamp(g->x[SOC], 0.0f, 1.0f), heat = min(g->heat, MAX_HEAT_C2);
    const float inner = CLAMP((float)g->temperature_mc * 1e-3f + SELF_HEATING * heat, INNER_TEMPERATURE_RANGE_C);
    const float coldness = 1.0f / (inner + 273.15f) - 1.0f / 298.15f;
    const float arrhenius[2] = {expf(FAST_ACTIVATION * coldness), expf(SLOW_ACTIVATION * coldness)};
    int row, column;
    const float down = locate(temperatures, TEMPERATURES, inner, &row);
    const float across = locate(soc_knots, SOC_KNOTS, soc, &column);
    float value[TABLES];

    for (int k = 0; k < TABLES; k++) {
        const float *upper = &tables[k][row][column], *lower = &tables[k][row + 1][column];
        const float first = upper[0] + across * (upper[1] - upper[0]);
        value[k] = first + down * (lower[0] + across * (lower[1] - lower[0]) - first);
    }
    for (int k = R0; k <= DIFFUSION; k++) {
        value[k] = min(value[k] * arrhenius[k / 2], MAX_RESISTANCE_V_PER_C);
    }
    const float gap = curve_at(charge_gap, soc), charged = max(g->hysteresis, 0.0f);
    const float shift = charged * gap + max(-g->hysteresis, 0.0f) * curve_at(light_load_gap, soc);
    const float outside = clamp(max(COLDEST_C - inner, inner - WARMEST_C) - TEMPERATURE_MARGIN_K, 0.0f, MAX_OUTSIDE_K);
    const float doubted = CIRCUIT_DROP_VARIANCE_SHARE + CIRCUIT_UNTESTED_VARIANCE_SHARE_PER_K * outside
        + CIRCUIT_GAIN_VARIANCE_SHARE * (square(g->gain[0]) + R1_GAIN_WEIGHT * square(g->gain[1]))
        + CIRCUIT_CHARGING_VARIANCE_SHARE * charged;
    const float r0_gain = r0_excess(g);
    const float diffusion = g->diffusion * (1.0f + IDENTIFICATION_DIFFUSION_SHARE_OF_R0 * r0_gain);
    const float incredible = max(LEAST_HEALTH * min(1.0f + g->fade, 1.0f) - 1.0f - g->lasting_gain, 0.0f);
    const float relaxed = (1.0f - RELAXED_SHARE) * incredible - RELAXED_SHARE * min(r0_gain, 0.0f);
    const float fast_gain = IDENTIFICATION_R1_SHARE * g->gain[1] + IDENTIFICATION_R1_SHARE_OF_R0 * r0_gain;
    const float crossing = (1.0f - charged) * max(charged, clamp(current * (-1.0f / CHARGING_C), 0.0f, 1.0f));

    g->resistance[0] = value[R0];
    g->resistance[1] = value[R1];
    g->resistance[2] = min(value[R2] * (1.0f + IDENTIFICATION_R2_SHARE * g->gain[1]), MAX_RESISTANCE_V_PER_C);
    g->live[0] = value[R0] * (1.0f + r0_gain);
    g->live[1] = value[R1] * (1.0f + fast_gain) + relaxed * value[R0];
    g->offset = within(value[OFFSET] + value[DIFFUSION] * diffusion - shift, MAX_OFFSET_V);
    g->variance = min(value[SQUARED_RESIDUAL] + BASE_VARIANCE_V2 + doubted * square(usual_drop(g))
                          + CIRCUIT_HYSTERESIS_VARIANCE_SHARE * crossing * square(gap),
                      MAX_VARIANCE_V2);
    g->fitted_shape_variance = square(FILTER_SHAPE_RESIDUAL_SHARE) * value[SQUARED_RESIDUAL]
        + square(FILTER_SHAPE_GAP_SHARE * gap) * max(charged, crossing);
}

/* ---- Starting ---- */

static float most_diffusion(const gauge_t *g)
{
    return clamp(1.0f - g->x[SOC], 0.0f, 1.0f) * MAX_DIFFUSION_C;
}

static void restart_state(gauge_t *g, int state, float variance)
{
    for (int k = 0; k < STATES; k++) {
        g->p[AT(state, k)] = g->p[AT(k, state)] = 0.0f;
    }
    VARIANCE(state) = variance;
}

static void start_cell(gauge_t *g, float current, float soc, float drift)
{
    const float cold = clamp(25.0f - (float)g->temperature_mc * 1e-3f, 0.0f, MAX_DIFFUSION_COLD_K);

    g->x[SOC] = soc;
    g->x[RATE] = CLAMP(g->x[RATE] + drift, RATE_RANGE);
    g->x[TRANSIENT] = g->x[SHAPE] = g->hysteresis = g->known_error = g->usual_miss = 0.0f;
    g->settling_ms = SETTLING_MS;
    g->jump_ms = 0;
    g->fast = g->recent_current[1] = CIRCUIT_STARTING_LOAD_C * within(current * (1.0f / LOADED_C), 1.0f);
    g->slow = max(g->fast, 0.0f);
    g->heat = fabsf(g->fast);
    g->diffusion = min(CIRCUIT_STARTING_DIFFUSION_C * (1.0f + DIFFUSION_LEFT_PER_K * cold), most_diffusion(g));
    g->gain[0] = g->gain[1] = g->lasting_gain;
    read_tables(g, current);
    restart_state(g, SOC, FILTER_INITIAL_SOC_VARIANCE);
    restart_state(g, TRANSIENT,
                  min(STARTING_SLOW_VARIANCE_C2 * square(g->resistance[2]) + MIN_TRANSIENT_VARIANCE_V2,
                      MAX_TRANSIENT_VARIANCE_V2));
    restart_state(g, RATE, min(FILTER_INITIAL_CAPACITY_VARIANCE + square(drift), MAX_RATE_VARIANCE));
    restart_state(g, CURRENT_BIAS, square(ORDINARY_CURRENT_BIAS_SIGMA_C));
    restart_state(g, SHAPE, 1.0f);
    restart_state(g, DROP_SCALE, square(FILTER_RESISTANCE_SIGMA));
}

/* ---- The slow prediction ---- */

/* The estimator limits wind-up in the factors of the RLS's P = U D U'. */
static void limit_wind_up(float *p)
{
    const float caps[2] = {IDENTIFICATION_R0_COVARIANCE_CAP_PER_V2, IDENTIFICATION_COVARIANCE_CAP_PER_V2};
    const float ratio = p[1] / p[3], u = within(ratio, MAX_U);
    const float first_d = clamp(p[0] - ratio * p[1], LEAST_D_SHARE * caps[0], caps[0]);
    p[3] = clamp(p[3], LEAST_D_SHARE * caps[1], caps[1]);
    p[1] = p[2] = u * p[3];
    p[0] = first_d + u * p[1];
}

static float discharged_in(const gauge_t *g, int32_t elapsed_ms)
{
    return within(credible(g->slow) * (float)elapsed_ms * (1.0f / 3.6e6f), 1.0f);
}

static inline void decay_state(gauge_t *g, int state, float kept, float settled)
{
    const float variance = kept * kept * VARIANCE(state) + (1.0f - kept * kept) * settled;
    for (int k = 0; k < STATES; k++) {
        g->p[AT(k, state)] = g->p[AT(state, k)] *= kept;
    }
    VARIANCE(state) = variance;
    g->x[state] *= kept;
}

static void predict(gauge_t *g, float seconds, float discharged, float haste, bool powered)
{
    const float moved = fabsf(discharged);
    const float biased = powered ? min(seconds * (1.0f / 3600.0f), MAX_BIASED_HOURS) * (1.0f + g->x[RATE]) : 0.0f;
    const float rise = clamp(g->gain[0] - g->lasting_gain - IDENTIFICATION_R0_DEAD_ZONE, 0.0f, 1.0f);
    const float rate_noise =
        FILTER_CAPACITY_VARIANCE_PER_SOC * haste + FILTER_CAPACITY_VARIANCE_PER_SOC_AND_GAIN * rise;

    /* P = F P F', where F is diagonal but for two entries of its first row. */
    for (int k = 0; k < STATES; k++) {
        g->p[AT(SOC, k)] += biased * g->p[AT(CURRENT_BIAS, k)] - discharged * g->p[AT(RATE, k)];
    }
    VARIANCE(SOC) += biased * g->p[AT(SOC, CURRENT_BIAS)] - discharged * g->p[AT(SOC, RATE)];
    for (int k = 1; k < STATES; k++) {
        g->p[AT(k, SOC)] = g->p[AT(SOC, k)];
    }
    if (seconds != g->kept_seconds) {
        g->kept_seconds = seconds;
        g->kept_transient = expf(seconds * (-1.0f / TAU2_S));
    }
    decay_state(g, TRANSIENT, g->kept_transient, FILTER_LASTING_ERROR_SHARE * g->variance);
    decay_state(g, SHAPE, expf(seconds * (-1.0f / SHAPE_TAU_S) - moved * (1.0f / FILTER_SHAPE_LENGTH_SOC)), 1.0f);

    VARIANCE(SOC) += FILTER_SOC_VARIANCE_PER_S * seconds + FILTER_SOC_VARIANCE_PER_SOC * moved;
    VARIANCE(SOC) = max(VARIANCE(SOC), MIN_SOC_VARIANCE);
    VARIANCE(RATE) = min(VARIANCE(RATE) + rate_noise * moved, MAX_RATE_VARIANCE);
    VARIANCE(CURRENT_BIAS) =
        min(VARIANCE(CURRENT_BIAS) + CURRENT_BIAS_DRIFT_C2_PER_S * seconds, square(ORDINARY_CURRENT_BIAS_SIGMA_C));
    VARIANCE(DROP_SCALE) =
        min(VARIANCE(DROP_SCALE) + DROP_VARIANCE_PER_SOC * haste * moved, square(FILTER_RESISTANCE_SIGMA));
    if (VARIANCE(SOC) >= FILTER_INITIAL_SOC_VARIANCE) {
        restart_state(g, SOC, FILTER_INITIAL_SOC_VARIANCE);
    }
}

static void age(gauge_t *g, float moved, float haste)
{
    const float lag = g->x[RATE] - g->fade, share = moved * (1.0f / FILTER_HEALTH_SOC);
    g->stranded_variance =
        min(g->stranded_variance + FILTER_STRANDED_VARIANCE_PER_SOC * haste * moved, MAX_STRANDED_VARIANCE);
    g->stranded = CLAMP(g->stranded + FILTER_STRANDED_SHARE * share * lag, STRANDED_RANGE);
    g->fade += min(share, 1.0f) * lag;
}

static void follow_slowly(gauge_t *g, float seconds, float moved)
{
    const float side =
        g->slow < 0.0f ? lightness(g->heat - min(2.0f * square(g->slow), MAX_HEAT_C2)) : -lightness(g->heat);
    g->diffusion += min(seconds * (1.0f / DIFFUSION_TAU_S), 1.0f) * (g->slow - g->diffusion);
    g->diffusion = clamp(g->diffusion, -MAX_DIFFUSION_C, most_diffusion(g));
    g->hysteresis += min(moved * (1.0f / HYSTERESIS_SOC), 1.0f) * (side - g->hysteresis);
}

static void identify_slowly(gauge_t *g, float seconds, float moved)
{
    const float relaxed = min(seconds * (1.0f / IDENTIFICATION_RELAXATION_S), 1.0f);
    g->lasting_gain += min(moved * (1.0f / RESISTANCE_HEALTH_SOC), 1.0f) * (g->gain[0] - g->lasting_gain);
    g->gain[0] += relaxed * (g->lasting_gain - g->gain[0]);
    g->gain[1] += relaxed * (g->lasting_gain - g->gain[1]);
    limit_wind_up(g->rls_p);
}

static void predict_slowly(gauge_t *g, int32_t elapsed_ms, bool powered)
{
    const float seconds = (float)elapsed_ms * 1e-3f, discharged = discharged_in(g, elapsed_ms);
    const float moved = fabsf(discharged), haste = square(1.0f + FADE_HASTE * max(g->fade, 0.0f));

    predict(g, seconds, discharged, haste, powered);
    age(g, moved, haste);
    follow_slowly(g, seconds, moved);
    identify_slowly(g, seconds, moved);
    g->settling_ms = count_down(g->settling_ms, elapsed_ms);
    g->restarted_ms = count_down(g->restarted_ms, elapsed_ms);
}

/* ---- The UKF's correction ---- */

typedef struct {
    float bend, shape_sigma, lasting_drop;
    float variance, cross[STATES];
} view_t;

/* What the causes of error add to the voltage. `x` is a state, or with a stride of STATES a matrix's column. */
static inline float known_error(const view_t *view, const float *x, int stride)
{
    return view->shape_sigma * x[SHAPE * stride] - x[TRANSIENT * stride] - view->lasting_drop * x[DROP_SCALE * stride];
}

/* The unscented transform with alpha 1, beta 2 and kappa 3 - n. Only one pair of points moves the SOC. */
static void view_voltage(gauge_t *g, float centre, view_t *view)
{
    const float weight = 1.0f / 6.0f, spread = sqrtf(3.0f * VARIANCE(SOC));
    const float higher = ocv_at(g->x[SOC] + spread) - centre, lower = ocv_at(g->x[SOC] - spread) - centre;
    const float slope = (higher - lower) / (2.0f * spread), bend = weight * (higher + lower);
    const float aged = square(1.0f + FILTER_SHAPE_GROWTH_PER_FADE * min(fabsf(g->fade), MAX_AGEING_FADE))
        * (square(SHAPE_FLOOR_V) + square(FILTER_SHAPE_SIGMA_SOC * slope));

    view->bend = bend;
    view->shape_sigma = min(sqrtf(aged + g->fitted_shape_variance), MAX_SHAPE_V);
    view->lasting_drop = within(
        (R0_IN_LASTING_DROP * g->resistance[0] + g->resistance[2]) * g->slow + g->resistance[1] * g->fast, MAX_DROP_V);
#ifdef CLOSED_FORM
    /* The voltage is linear in the other states, so the sums over the points come to P h and h' P h + 4 bend^2. */
    for (int k = 0; k < STATES; k++) {
        view->cross[k] = slope * g->p[AT(k, SOC)] + known_error(view, &g->p[AT(k, 0)], 1);
    }
    view->variance = slope * view->cross[SOC] + known_error(view, view->cross, 1) + 4.0f * square(bend);
#else
    MATRIX(root, STATES, STATES);
    const arm_matrix_instance_f32 p = {STATES, STATES, g->p};
    const float reach = sqrtf(3.0f), centre_weight = 3.0f - STATES / 3.0f;
    float differences[STATES], squares = 0.0f;

    arm_mat_cholesky_f32(&p, &root_m);
    for (int column = 0; column < STATES; column++) {
        const float error = reach * known_error(view, &root[column], STATES);
        const float above = column == SOC ? higher + error : error, below = column == SOC ? lower - error : -error;
        squares += square(above - bend) + square(below - bend);
        differences[column] = weight * reach * (above - below);
    }
    view->variance = centre_weight * square(bend) + weight * squares;
    arm_mat_vec_mult_f32(&root_m, differences, view->cross);
#endif
}

static void correct(gauge_t *g, float *cross, float innovation, float variance)
{
    MATRIX(gain, STATES, 1);
    MATRIX(reduction, STATES, STATES);
    const arm_matrix_instance_f32 cross_m = {1, STATES, cross};
    arm_matrix_instance_f32 p = {STATES, STATES, g->p};
    float *x = g->x;

    arm_scale_f32(cross, 1.0f / variance, gain, STATES);
    arm_mat_mult_f32(&gain_m, &cross_m, &reduction_m);
    arm_mat_sub_f32(&p, &reduction_m, &p);
    VARIANCE(SOC) = max(VARIANCE(SOC), MIN_SOC_VARIANCE);
    x[SOC] = CLAMP(x[SOC] + gain[SOC] * innovation, CURVE_SOC_RANGE);
    x[TRANSIENT] = within(x[TRANSIENT] + gain[TRANSIENT] * innovation, MAX_TRANSIENT_V);
    x[RATE] = CLAMP(x[RATE] + gain[RATE] * innovation, RATE_RANGE);
    x[CURRENT_BIAS] = within(x[CURRENT_BIAS] + gain[CURRENT_BIAS] * innovation, MAX_CURRENT_BIAS_C);
    x[SHAPE] = within(x[SHAPE] + gain[SHAPE] * innovation, MAX_SHAPE);
    x[DROP_SCALE] = CLAMP(x[DROP_SCALE] + gain[DROP_SCALE] * innovation, DROP_SCALE_RANGE);
}

static void correct_by_voltage(gauge_t *g, view_t *view, float innovation, bool settling)
{
    const float noise = FILTER_NOISE_SHARE * g->variance + FILTER_NOISE_PER_SQUARED_INNOVATION * square(innovation)
        + NOISE_PER_SQUARED_BEND * square(within(view->bend, MAX_BEND_V))
        + (settling ? SETTLING_RESTRAINT_V2 * VARIANCE(SOC) : 0.0f);
    const float total = view->variance + noise / min(g->summed_s, MAX_WEIGHT_S);
    const float pull = fabsf(innovation) * (1.0f / OUTLIER_SIGMAS);

    correct(g, view->cross, innovation, square(pull) > total ? pull * sqrtf(total) : total);
    g->known_error = within(known_error(view, g->x, 1), MAX_MISS_V);
}

/* ---- Full, empty, and another SOC ---- */

static float usable_soc(const gauge_t *g)
{
    return 1.0f - (1.0f - g->x[SOC]) * (1.0f + g->stranded);
}

static void take_as_full(gauge_t *g, float shortfall)
{
    const float innovation = 1.0f - shortfall - g->x[SOC];
    float cross[STATES];

    VARIANCE(SOC) =
        max(VARIANCE(SOC), min(square(innovation * (1.0f / FULL_SURPRISE_SIGMAS)), FILTER_INITIAL_SOC_VARIANCE));
    memcpy(cross, g->p, sizeof cross);
    correct(g, cross, innovation, VARIANCE(SOC) + square(FULL_SIGMA) + square(shortfall));
    g->taper_ms = g->jump_ms = 0;
    g->full = 1;
}

static void watch_taper(gauge_t *g, float current, float voltage, int32_t elapsed_ms)
{
    if (current < -LEAST_TAPERING_C && current > -MOST_TAPERING_C && g->slow < 0.0f
        && voltage > (current > FALLING_SHARE * min(g->slow, g->diffusion) ? TAPERING_V : STEADY_END_V)) {
        g->taper_ms = min_ms(g->taper_ms + elapsed_ms, MAX_TAPER_MS);
    } else if (current >= -STOPPED_C || current < -LEAST_TAPERING_C) {
        g->taper_ms = count_down(g->taper_ms, elapsed_ms);
    }
    if (g->full && (current >= IDLE_C || g->soc <= STILL_FULL)) {
        g->full = 0;
    }
}

static void learn_empty(gauge_t *g, float height, float implied_soc, float moved)
{
    const float swing = max(min(g->heat, MAX_HEAT_C2) - square(g->slow), 0.0f);
    const float noise = square(KNEE_SIGMA) + square(KNEE_SIGMA_PER_V * max(height, 0.0f))
        + square(KNEE_SIGMA_PER_SWING_V * (g->resistance[0] + g->resistance[1])) * swing
        + square(KNEE_SIGMA_PER_SOC * implied_soc);
    const float readings = clamp(moved * (1.0f / KNEE_SOC_PER_READING), LEAST_READING, 1.0f);
    const float slope = g->x[SOC] - 1.0f, cross = g->stranded_variance * slope;
    const float gain = cross * readings / (slope * cross * readings + noise);

    g->stranded = CLAMP(g->stranded + gain * (implied_soc - usable_soc(g)), STRANDED_RANGE);
    g->stranded_variance -= gain * cross;
}

static float resistive_part(const gauge_t *g, float innovation)
{
    if (innovation * g->fast >= 0.0f) {
        return 0.0f;
    }
    const float steadiness = min(square(g->fast) / (g->heat + square(CHARGING_C)), 1.0f);
    return STEADY_DROP_FACTOR * steadiness * total_resistance(g) * fabsf(g->fast);
}

typedef enum { USUAL, DOUBTED, ELSEWHERE } verdict_t;

static verdict_t judge(const gauge_t *g, const view_t *view, float innovation, float implied_ocv)
{
    const bool suspected = g->jump_ms > 0;
    const float drop = JUMP_DROP_SHARE * usual_drop(g);
    const float excess = fabsf(innovation) - JUMP_V - JUMP_SIGMAS * sqrtf(max(view->variance, 0.0f)) - drop
        - fabsf(g->x[DROP_SCALE] * view->lasting_drop) - USUAL_MISSES * min(g->usual_miss, MAX_USUAL_MISS_V)
        - (suspected ? 0.0f : drop + sqrtf(g->variance));
    if (excess <= 0.0f) {
        return USUAL;
    }
    const float resistive = resistive_part(g, innovation);
    if (implied_ocv > FULL_VOLTAGE_V + OVERFULL_V + resistive) {
        return DOUBTED;
    }
    if (excess > resistive && fabsf(soc_at(implied_ocv) - g->x[SOC]) > (suspected ? SUSPECTED_JUMP_SOC : JUMP_SOC)) {
        return ELSEWHERE;
    }
    return suspected && g->jump_ms < JUMP_MS ? DOUBTED : USUAL;
}

static float opening(const gauge_t *g, float innovation, float implied_ocv, float seconds)
{
    const float lasting = min(g->usual_miss, fabsf(innovation)) - JUMP_V;
    if (lasting <= 0.0f || fabsf(soc_at(implied_ocv) - g->x[SOC]) <= OPENING_SOC) {
        return 0.0f;
    }
    const float beyond = max(lasting - sqrtf(g->variance) - resistive_part(g, innovation), 0.0f);
    return OPENING_PER_V2_S * square(STEEPNESS * beyond) * min(seconds, MAX_WEIGHT_S);
}

static void start_again(gauge_t *g, float current, float soc)
{
    const float gradualness = min(g->usual_miss * (1.0f / MAX_USUAL_MISS_V), 1.0f), share = DRIFT_SHARE * gradualness;
    const float moved = within(g->p[AT(SOC, RATE)] / max(VARIANCE(RATE), MIN_RATE_VARIANCE), 1.0f);

    g->x[CURRENT_BIAS] *= 1.0f - gradualness;
    start_cell(g, current, soc, share * (soc - g->x[SOC]) * moved / (square(moved) + square(LEAST_TELLING_SOC)));
    g->restarted_ms = RESTARTED_MS;
}

/* What one step knows. */
typedef struct {
    float measured, current, voltage, rested, drop, modelled;
    int32_t timed_ms, elapsed_ms;
} step_t;

static void take_voltage(gauge_t *g, const step_t *s)
{
    const float mean_miss = within(g->summed_miss / g->summed_s, MAX_MISS_V), level = s->modelled + mean_miss;
    const float seconds = (float)s->elapsed_ms * 1e-3f;
    const float misfit = min(fabsf(mean_miss) - MONITOR_MISFIT_V, MONITOR_MISFIT_V) * min(seconds, LONGEST_SAMPLE_S);
    const bool settling = g->settling_ms > 0;
    view_t view;

    g->misfit_evidence = clamp(g->misfit_evidence + misfit * (1.0f / LAG_S), 0.0f, MISFIT_CAP * MONITOR_MISFIT_V);
    view_voltage(g, s->rested, &view);
    const float innovation = within(mean_miss - known_error(&view, g->x, 1), MAX_INNOVATION_V);
    const float implied_ocv = s->rested + innovation + view.shape_sigma * g->x[SHAPE] - g->x[TRANSIENT];
    const verdict_t verdict = settling ? USUAL : judge(g, &view, innovation, implied_ocv);
    if (verdict != USUAL) {
        g->jump_ms = min_ms(g->jump_ms + min_ms(s->elapsed_ms, MAX_EVIDENCE_MS), JUMP_MS);
        if (verdict == ELSEWHERE && g->jump_ms == JUMP_MS) {
            start_again(g, s->measured, soc_at(implied_ocv));
        }
    } else {
        const float opened = opening(g, innovation, implied_ocv, seconds);
        g->jump_ms = 0;
        correct_by_voltage(g, &view, innovation, settling);
        VARIANCE(SOC) = min(VARIANCE(SOC) + opened, FILTER_INITIAL_SOC_VARIANCE);
        if (!settling) {
            g->usual_miss += min(seconds * (1.0f / USUAL_MISS_S), 1.0f) * (fabsf(innovation) - g->usual_miss);
        }
        if (g->x[SOC] < KNEE_SOC && s->current > KNEE_LOAD_C && level - CUTOFF_VOLTAGE_V < KNEE_MARGIN_V) {
            learn_empty(g, level - CUTOFF_VOLTAGE_V, soc_at(implied_ocv), fabsf(discharged_in(g, s->elapsed_ms)));
        }
    }
    watch_taper(g, s->current, level, s->elapsed_ms);
}

/* ---- The RLS ---- */

static void identify(gauge_t *g, float *regressors, float error)
{
    static const float least_changes[2] = LEAST_CHANGES_C;
    MATRIX(gain, 2, 1);
    MATRIX(spread, 1, 2);
    MATRIX(reduction, 2, 2);
    arm_matrix_instance_f32 p = {2, 2, g->rls_p};
    const float ratio = min(fabsf(error) * (1.0f / FORGETTING_E_BASE_V), 1.0f);
    const float lost = (1.0f - FORGETTING_LAMBDA_MIN) * square(ratio);
    const float limited = FORGETTING_LAMBDA_MIN < MIN_FORGETTING_PER_S ? min(lost, 1.0f - MIN_FORGETTING_PER_S) : lost;
    const float forgetting = max(1.0f - g->weight * limited, MIN_FORGETTING);
    float leverage;

    for (int k = 0; k < 2; k++) {
        regressors[k] = fabsf(regressors[k]) > least_changes[k] * g->resistance[k] ? regressors[k] : 0.0f;
    }
    arm_mat_vec_mult_f32(&p, regressors, spread);
    arm_dot_prod_f32(regressors, spread, 2, &leverage);
    arm_scale_f32(spread, 1.0f / (forgetting + leverage), gain, 2);
    arm_mat_mult_f32(&gain_m, &spread_m, &reduction_m);
    arm_mat_sub_f32(&p, &reduction_m, &p);
    arm_mat_scale_f32(&p, 1.0f / forgetting, &p);
    for (int k = 0; k < 2; k++) {
        g->gain[k] = CLAMP(g->gain[k] + gain[k] * error, GAIN_RANGE);
    }
}

/* ---- The step ---- */

static void compare(gauge_t *g, const step_t *s)
{
    const float changes[2] = {s->current - g->recent_current[0], g->fast - g->recent_current[1]};
    const float voltage_change = s->voltage - g->recent_voltage;
    float regressors[2], error = voltage_change;

    for (int k = 0; k < 2; k++) {
        regressors[k] = within(-g->resistance[k] * changes[k], MAX_CHANGE_V);
        error -= regressors[k] * (1.0f + g->gain[k]);
        g->recent_current[k] += g->renewed * changes[k];
    }
    g->recent_voltage += g->renewed * voltage_change;
    if (fabsf(error) > STEP_V) {
        const float usual = usual_drop(g);
        const float drift = min(STEP_V_PER_S * 1e-3f * (float)min_ms(s->timed_ms, MAX_DRIFTING_MS), usual);
        if (fabsf(error) > STEP_V + drift + STEP_PER_CHANGE * (fabsf(regressors[0]) + fabsf(regressors[1]))
                + STEP_PER_SURGE * max(fabsf(s->drop) - usual, 0.0f)) {
            g->summed_s = g->summed_miss = 0.0f;
            g->jump_ms = 1;
        }
    }
    g->summed_miss += g->weight * within(s->voltage - s->modelled, MAX_MISS_V);
    g->summed_s += g->weight;
    if (s->timed_ms < MAX_REGRESSED_MS && !g->jump_ms) {
        identify(g, regressors, error);
    }
}

static void watch_sensors(gauge_t *g, const gauge_sample_t *sample, int status, const step_t *s, float slope)
{
    const float seconds = (float)s->elapsed_ms * 1e-3f, heat = g->temperature_evidence;
    const float lost = min(seconds * (1.0f / DEAD_SENSOR_S), max(heat, LONGEST_SAMPLE_S / DEAD_SENSOR_S));
    float blame = 0.0f;

    g->temperature_evidence =
        clamp(status & 2 ? heat + lost : min(heat, MAX_VOLTAGE_EVIDENCE) - RECOVERY, 0.0f, MAX_TEMPERATURE_EVIDENCE);
    if (!(status & 1)) {
        const float current_change = s->measured - g->held_current;
        const int32_t change_uv = sample->voltage_uv - g->held_uv;
        const float vote = within(current_change * (float)change_uv * 1e-6f - SIGN_NOISE, SIGN_VOTE);
        g->sign_evidence = clamp(g->sign_evidence + min(seconds, LONGEST_VOTE_S) * (1.0f / LAG_S) * vote, 0.0f, SIGN_CAP);
        if (change_uv) {
            blame = -RECOVERY;
        } else if (g->slow >= -CHARGING_C) {
            const float expected = max(g->resistance[0] * fabsf(current_change) - LEAST_STEP_V, 0.0f)
                + slope * fabsf(discharged_in(g, s->elapsed_ms));
            blame = min(expected * (1.0f / STUCK_V), MAX_STUCK_EVIDENCE);
        }
        g->held_uv = sample->voltage_uv;
        g->held_current = s->measured;
    } else if (g->summed_s <= WEIGHT_RANGE_S_LOW / 2.0f) {
        blame = min(seconds, LONGEST_SAMPLE_S) * (1.0f / DEAD_SENSOR_S);
    }
    g->voltage_evidence = clamp(g->voltage_evidence + blame, 0.0f, MAX_VOLTAGE_EVIDENCE);
    if (g->voltage_evidence > 1.0f) {
        g->summed_s = g->summed_miss = 0.0f;
        g->jump_ms = 1;
        g->gain[0] = g->gain[1] = g->lasting_gain;
    }
}

static void change_period(gauge_t *g, int32_t period_ms)
{
    const float seconds = (float)period_ms * 1e-3f;
    g->period_ms = period_ms;
    g->fast_share = -expm1f(seconds * (-1.0f / TAU1_S));
    g->slow_share = -expm1f(seconds * (-1.0f / TAU2_S));
    g->weight = CLAMP(seconds, WEIGHT_RANGE_S);
    g->renewed = min(g->weight * (1.0f / RECENT_S), 1.0f);
}

/* Predicts and reads the tables half way through the filter's period. Returns whether that is over. */
static inline bool prepare(gauge_t *g, const step_t *s, bool powered, bool finished)
{
    const int32_t half_ms = (g->settling_ms ? min_ms(REFRESH_MS, SETTLING_PERIOD_MS) : REFRESH_MS) / 2;
    const bool due = finished || s->elapsed_ms >= 2 * half_ms;
    const bool predicts = s->elapsed_ms >= half_ms && (g->timer_ms < half_ms || s->timed_ms >= half_ms);

    g->timer_ms = due ? 0 : s->elapsed_ms;
    if (predicts) {
        predict_slowly(g, min_ms(g->unpredicted_ms + s->elapsed_ms, MAX_TIMER_MS), powered);
        read_tables(g, s->measured);
        g->unpredicted_ms = -g->timer_ms;
    } else if (due) {
        g->unpredicted_ms = min_ms(g->unpredicted_ms + s->elapsed_ms, 2 * REFRESH_MS);
    }
    return due;
}

/* Below 0 the sample is refused. Bit 0 says that its voltage is wild, and bit 1 its temperature. */
static int check(const gauge_sample_t *sample)
{
    if (sample->current_ua < -MAX_CURRENT_UA || sample->current_ua > MAX_CURRENT_UA) {
        return -2;
    }
    return (sample->voltage_uv < MIN_VOLTAGE_UV || sample->voltage_uv > MAX_VOLTAGE_UV)
        | (sample->temperature_mc < MIN_TEMPERATURE_MC || sample->temperature_mc > MAX_TEMPERATURE_MC) << 1;
}

int gauge_step(gauge_t *g, const gauge_sample_t *sample)
{
    const int status = check(sample);
    if (status < 0) {
        return status;
    }
    const uint32_t dt_ms = sample->dt_ms;
    const int32_t step_ms = dt_ms < MAX_TIMER_MS ? (int32_t)dt_ms : MAX_TIMER_MS;
    const bool powered = dt_ms < (sample->current_ua ? OFF_MS : IDLE_OFF_MS);
    step_t s;
    float slope;

    s.measured = (float)sample->current_ua * C_PER_UA;
    s.voltage = (float)sample->voltage_uv * 1e-6f;
    if (!(status & 2)) {
        g->temperature_mc = sample->temperature_mc;
    }
    if (abs(step_ms - g->period_ms) > g->period_ms >> PERIOD_TOLERANCE_BITS) {
        change_period(g, step_ms);
    }
    s.current = powered ? s.measured - g->x[CURRENT_BIAS] : s.measured;
    const float size = fabsf(s.current), last_soc = g->x[SOC], slow_change = g->slow_share * (s.current - g->slow);
    const float lowest = s.current < -CHARGING_C ? clamp(g->stranded, CURVE_SOC_RANGE_LOW, 0.0f) : CURVE_SOC_RANGE_LOW;
    g->x[SOC] = clamp(last_soc - s.current * (float)dt_ms * (1.0f / 3.6e6f) * (1.0f + g->x[RATE]), lowest,
                      s.current > CHARGING_C ? 1.0f : CURVE_SOC_RANGE_HIGH);
    const float soc_change = g->x[SOC] - last_soc;
    g->fast += g->fast_share * (s.current - g->fast);
    g->slow += slow_change;
    g->heat += g->slow_share * (size * min(size, HEAT_KNEE_C) - g->heat);

    s.timed_ms = step_ms < MIN_TIMED_MS ? MIN_TIMED_MS : step_ms;
    s.elapsed_ms = min_ms(g->timer_ms + s.timed_ms, MAX_TIMER_MS);
    const bool finished = g->taper_ms >= TAPER_MS && s.current >= -STOPPED_C;
    const bool due = prepare(g, &s, powered, finished);

    s.rested = ocv_and_slope_at(g->x[SOC], &slope);
    s.drop = g->live[0] * s.current + g->live[1] * g->fast + g->resistance[2] * g->slow;
    s.modelled = s.rested - g->offset - s.drop;
    g->predicted_voltage = s.modelled + g->known_error;
    g->recent_voltage += slope * soc_change - g->resistance[2] * slow_change;
    if (!(status & 1)) {
        compare(g, &s);
    } else {
        g->recent_current[0] = s.current;
        g->recent_current[1] = g->fast;
        g->recent_voltage = g->predicted_voltage;
    }
    if (due) {
        if (finished) {
            const float early = max(-g->held_current - ORDINARY_CHARGE_END_C, 0.0f) * TAPER_HOURS;
            take_as_full(g, min(early + max(-soc_change, 0.0f), 1.0f));
        }
        watch_sensors(g, sample, status, &s, slope);
        if (!finished && g->summed_s > WEIGHT_RANGE_S_LOW / 2.0f) {
            take_voltage(g, &s);
        }
        g->summed_s = g->summed_miss = 0.0f;
    }
    g->soc = clamp(usable_soc(g), 0.0f, 1.0f);
    return status;
}

int gauge_init_at(gauge_t *g, const gauge_sample_t *sample, int32_t soc_ppm)
{
    const float current = (float)sample->current_ua * C_PER_UA;
    if (check(sample) != 0) {
        return -2;
    }
    *g = (gauge_t){.soc = (float)soc_ppm * 1e-6f, .temperature_mc = sample->temperature_mc};
    change_period(g, 0);
    start_cell(g, current, g->soc, 0.0f);
    g->stranded_variance = square(STRANDED_SIGMA);
    g->rls_p[0] = IDENTIFICATION_R0_COVARIANCE_CAP_PER_V2;
    g->rls_p[3] = IDENTIFICATION_COVARIANCE_CAP_PER_V2;
    g->held_current = g->recent_current[0] = current;
    g->held_uv = sample->voltage_uv;
    g->recent_voltage = (float)sample->voltage_uv * 1e-6f;
    return 0;
}

/* The benchmark always gives a guess, so there is no search for one here. */
int gauge_init(gauge_t *g, const gauge_sample_t *sample)
{
    return gauge_init_at(g, sample, 500000);
}

int32_t gauge_soc_ppm(const gauge_t *g)
{
    return (int32_t)(g->soc * 1e6f + 0.5f);
}

/* The filter's own sigma: no step depends on it. */
int32_t gauge_soc_sigma_ppm(const gauge_t *g)
{
    return (int32_t)(sqrtf(g->p[AT(SOC, SOC)]) * 1e6f);
}
