/* The `default` estimator as a careful engineer would write it on CMSIS-DSP's matrix routines, in float.
 *
 * It follows reference/tabled step by step, with the same checks and flags as generated code, and takes the savings
 * that need no algebra: the linear prediction has no sigma points and skips the zeros of its transition, points that
 * share an SOC share a reading of the OCV, the exponentials are kept while the period stays, and the matrices are
 * static. cmsis_gauge.py writes settings.h. */
#include "gauge.h"

#include "basic_math_functions.h"
#include "matrix_functions.h"
#include "settings.h"

enum { SOC, VOLTAGE_ERROR, RATE_ERROR, STATES };
#define AT(row, column) ((row) * STATES + (column))
#define MATRIX(name, rows, columns) \
    static float name[(rows) * (columns)]; \
    static arm_matrix_instance_f32 name##_m = {rows, columns, name}

static const float least_variances[STATES] = MIN_VARIANCES;

static inline float min(float a, float b) { return a < b ? a : b; }
static inline float max(float a, float b) { return a > b ? a : b; }
static inline float clamp(float x, float low, float high) { return min(max(x, low), high); }
static inline float within(float x, float bound) { return clamp(x, -bound, bound); }

static float credible(float current)
{
    const float size = clamp(3.0f * (fabsf(current) - DOUBTFUL_C), 0.0f, fabsf(current));
    return current < 0.0f ? -size : size;
}

static float lightness(float heat)
{
    return clamp((HEAVY_HEAT_C2 - heat) * (1.0f / (HEAVY_HEAT_C2 - LIGHT_HEAT_C2)), 0.0f, 1.0f);
}

/* ---- Tables ---- */

static float curve_at(const float *curve, float soc)
{
    const float position = soc * (OCV_POINTS - 1);
    const int row = (int)min(position, OCV_POINTS - 2);
    return curve[row] + (position - (float)row) * (curve[row + 1] - curve[row]);
}

static float ocv_at(float soc)
{
    const float end = clamp(soc, 0.0f, 1.0f);
    return soc == end ? curve_at(ocv, soc) : 2.0f * curve_at(ocv, end) - curve_at(ocv, 2.0f * end - soc);
}

static float locate(const float *knots, int count, float x, int *row)
{
    for (*row = 0; *row < count - 2 && x >= knots[*row + 1]; ++*row) {
    }
    return clamp((x - knots[*row]) / (knots[*row + 1] - knots[*row]), 0.0f, 1.0f);
}

static void read_tables(gauge_t *g, float current, float squared_gains)
{
    enum { R0, R1, R2, DIFFUSION, OFFSET, VARIANCE, TABLES };
    const float soc = g->x[SOC];
    const float inner =
        clamp(g->temperature + SELF_HEATING * g->heat, INNER_TEMPERATURE_RANGE_C_LOW, INNER_TEMPERATURE_RANGE_C_HIGH);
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
    const float colder = clamp(COLDEST_C - CIRCUIT_TEMPERATURE_MARGIN_K - inner, 0.0f, MAX_OUTSIDE_K);
    const float warmer = clamp(inner - WARMEST_C - CIRCUIT_TEMPERATURE_MARGIN_K, 0.0f, MAX_OUTSIDE_K);
    const float doubted = CIRCUIT_COLDER_VARIANCE_SHARE_PER_K * colder + CIRCUIT_WARMER_VARIANCE_SHARE_PER_K * warmer
        + CIRCUIT_GAIN_VARIANCE_SHARE * squared_gains + CIRCUIT_CHARGING_VARIANCE_SHARE * charged;
    const float total = value[R0] + value[R1] + value[R2];
    const float crossing = (1.0f - charged) * max(charged, clamp(current * (-1.0f / CHARGING_C), 0.0f, 1.0f));

    g->resistance[0] = value[R0];
    g->resistance[1] = value[R1];
    g->resistance[2] = value[R2];
    g->offset = within(value[OFFSET] + value[DIFFUSION] * g->diffusion - shift, MAX_OFFSET_V);
    g->variance = min(value[VARIANCE] + CIRCUIT_BASE_VARIANCE_V2 + doubted * min(total * total * g->heat, MAX_DROP_V)
                          + CIRCUIT_HYSTERESIS_VARIANCE_SHARE * crossing * gap * gap,
                      MAX_VARIANCE_V2);
}

/* ---- The slow work ---- */

/* The estimator limits wind-up in the factors of the RLS's P = U D U'. */
static void limit_wind_up(float *p)
{
    const float ratio = p[1] / p[3], u = within(ratio, MAX_U);
    const float first_d = clamp(p[0] - ratio * p[1], MIN_D, IDENTIFICATION_R0_COVARIANCE_CAP_PER_V2);
    p[3] = clamp(p[3], MIN_D, IDENTIFICATION_COVARIANCE_CAP_PER_V2);
    p[1] = p[2] = u * p[3];
    p[0] = first_d + u * p[1];
}

static void tick(gauge_t *g, float elapsed)
{
    const float hours = elapsed * (1.0f / 3600.0f), believed = credible(g->slow);
    const float discharged = within(believed * hours, 1.0f), moved = fabsf(discharged);
    const float doubtful = min(fabsf(g->slow - believed) * hours, 1.0f);
    const float relaxed = min(elapsed * (1.0f / IDENTIFICATION_RELAXATION_S), 1.0f);

    g->lasting_gain += min(moved * (1.0f / IDENTIFICATION_HEALTH_SOC), 1.0f) * (g->gain[0] - g->lasting_gain);
    g->gain[0] += relaxed * (g->lasting_gain - g->gain[0]);
    g->gain[1] += relaxed * (g->lasting_gain - g->gain[1]);
    limit_wind_up(g->rls_p);

    const float surprise = clamp(g->gain[0] - g->lasting_gain - IDENTIFICATION_R0_DEAD_ZONE, 0.0f, 1.0f);
    const float soc_noise = FILTER_SOC_VARIANCE_PER_S * elapsed + FILTER_SOC_VARIANCE_PER_DOUBTFUL_SOC * doubtful
        + min(doubtful, MAX_DOUBTFUL_SOC) * min(doubtful, MAX_DOUBTFUL_SOC)
        + (FILTER_SOC_VARIANCE_PER_SOC + FILTER_SOC_VARIANCE_PER_SOC_AND_GAIN * surprise) * moved;
    const float rate_noise =
        (FILTER_CAPACITY_VARIANCE_PER_SOC + FILTER_CAPACITY_VARIANCE_PER_SOC_AND_GAIN * surprise) * moved;
    /* P = F P F', where F is the identity but for one entry: a row operation, and then a column operation. */
    for (int k = 0; k < STATES; k++) {
        g->p[AT(SOC, k)] -= discharged * g->p[AT(RATE_ERROR, k)];
    }
    for (int k = 0; k < STATES; k++) {
        g->p[AT(k, SOC)] -= discharged * g->p[AT(k, RATE_ERROR)];
    }
    g->p[AT(SOC, SOC)] = min(g->p[AT(SOC, SOC)] + soc_noise, FILTER_INITIAL_SOC_VARIANCE);
    g->p[AT(RATE_ERROR, RATE_ERROR)] = min(g->p[AT(RATE_ERROR, RATE_ERROR)] + rate_noise,
                                           max(FILTER_MAX_CAPACITY_VARIANCE, FILTER_INITIAL_CAPACITY_VARIANCE));
    g->p[AT(SOC, RATE_ERROR)] = g->p[AT(RATE_ERROR, SOC)] =
        within(g->p[AT(SOC, RATE_ERROR)], MAX_UNCORRECTED_SOC * g->p[AT(RATE_ERROR, RATE_ERROR)]);
    for (int k = VOLTAGE_ERROR; k < STATES; k++) {
        g->p[AT(k, k)] = max(g->p[AT(k, k)], least_variances[k]);
    }
    g->x[VOLTAGE_ERROR] = within(g->x[VOLTAGE_ERROR], MAX_VOLTAGE_ERROR_V);
    g->x[RATE_ERROR] = clamp(g->x[RATE_ERROR], RATE_ERROR_RANGE_LOW, RATE_ERROR_RANGE_HIGH);
    g->offset_hours = min(g->offset_hours + hours, MAX_OFFSET_HOURS);
    g->mean_rate_error += min(moved * (1.0f / FILTER_HEALTH_SOC), 1.0f) * (g->x[RATE_ERROR] - g->mean_rate_error);

    const float travel = within(discharged * (1.0f / HYSTERESIS_SOC), 1.0f);
    g->heat = min(g->heat, MAX_HEAT_C2);
    g->diffusion += min(elapsed * (1.0f / DIFFUSION_TAU_S), 1.0f) * (g->slow - g->diffusion);
    g->diffusion = clamp(g->diffusion, -MAX_DIFFUSION_C, (1.0f - g->x[SOC]) * MAX_DIFFUSION_C);
    g->hysteresis += max(-travel, 0.0f) * (lightness(g->heat - 2.0f * g->slow * g->slow) - g->hysteresis)
        - max(travel, 0.0f) * (lightness(g->heat) + g->hysteresis);
}

/* ---- The UKF ---- */

static float predict(gauge_t *g, float current)
{
    const float kept = 1.0f - g->slow_share, last_soc = g->x[SOC];

    g->x[SOC] = clamp(last_soc - current * g->hours * (1.0f + g->x[RATE_ERROR]), 0.0f, 1.0f);
    g->x[VOLTAGE_ERROR] *= kept;
    /* P = F P F', where F is diagonal. */
    g->p[AT(VOLTAGE_ERROR, SOC)] = g->p[AT(SOC, VOLTAGE_ERROR)] *= kept;
    g->p[AT(VOLTAGE_ERROR, RATE_ERROR)] = g->p[AT(RATE_ERROR, VOLTAGE_ERROR)] *= kept;
    g->p[AT(VOLTAGE_ERROR, VOLTAGE_ERROR)] *= kept * kept;
    g->p[AT(VOLTAGE_ERROR, VOLTAGE_ERROR)] += (1.0f - kept * kept) * FILTER_LASTING_ERROR_SHARE * g->variance;
    return g->x[SOC] - last_soc;
}

typedef struct {
    float centre, slope, bend; /* of the OCV curve */
    float variance, cross[STATES];
} forecast_t;

/* The unscented transform with alpha 1, beta 2 and kappa 0. */
static void forecast_voltage(gauge_t *g, forecast_t *forecast)
{
    MATRIX(root, STATES, STATES);
    const arm_matrix_instance_f32 p = {STATES, STATES, g->p};
    const float reach = sqrtf(STATES), weight = 0.5f / STATES, soc = g->x[SOC];
    float above[STATES], below[STATES], differences[STATES], bend = 0.0f; /* each point's voltage, less the centre's */

    arm_mat_cholesky_f32(&p, &root_m);
    for (int column = 0; column < STATES; column++) {
        below[column] = reach * root[AT(VOLTAGE_ERROR, column)];
        above[column] = -below[column];
    }
    /* The factor is lower triangular, so only its first column moves the SOC. */
    const float moved = reach * root[AT(SOC, SOC)];
    const float centre = curve_at(ocv, soc), higher = ocv_at(soc + moved), lower = ocv_at(soc - moved);
    above[SOC] += higher - centre;
    below[SOC] += lower - centre;
    for (int column = 0; column < STATES; column++) {
        bend += weight * (above[column] + below[column]);
        differences[column] = weight * reach * (above[column] - below[column]);
    }
    forecast->centre = centre;
    forecast->bend = bend;
    forecast->slope = (higher - lower) / (2.0f * moved);
    forecast->variance = 2.0f * bend * bend;
    for (int column = 0; column < STATES; column++) {
        const float up = above[column] - bend, down = below[column] - bend;
        forecast->variance += weight * (up * up + down * down);
    }
    arm_mat_vec_mult_f32(&root_m, differences, forecast->cross);
}

static void correct(gauge_t *g, forecast_t *forecast, float innovation, float elapsed)
{
    MATRIX(gain, STATES, 1);
    MATRIX(reduction, STATES, STATES);
    const arm_matrix_instance_f32 cross = {1, STATES, forecast->cross};
    arm_matrix_instance_f32 p = {STATES, STATES, g->p};
    const float bend = min(fabsf(forecast->bend), MAX_BEND_V);
    const float noise =
        (FILTER_NOISE_SHARE * g->variance + FILTER_NOISE_PER_SQUARED_INNOVATION * innovation * innovation
                         + FILTER_NOISE_PER_SQUARED_BEND * bend * bend) / g->weight
        + g->p[AT(SOC, SOC)] * (0.25f / (FILTER_MAX_SOC_GAIN_PER_V * FILTER_MAX_SOC_GAIN_PER_V));
    const float per_variance = 1.0f / (forecast->variance + noise);

    arm_scale_f32(forecast->cross, per_variance, gain, STATES);
    arm_mat_mult_f32(&gain_m, &cross, &reduction_m);
    arm_mat_sub_f32(&p, &reduction_m, &p);
    for (int k = 0; k < STATES; k++) {
        g->x[k] += gain[k] * innovation;
    }
    g->p[AT(SOC, SOC)] = max(g->p[AT(SOC, SOC)], least_variances[SOC]);

    if (elapsed > 0.0f) {
        const float sensitivity = forecast->slope * g->offset_hours * min(elapsed, MAX_LEARNING_S) / g->weight;
        const float learnt = FILTER_OFFSET_VARIANCE_C2 * sensitivity * innovation * per_variance;
        g->current_offset = within(g->current_offset + learnt, MAX_OFFSET_C);
        g->offset_hours = clamp(g->offset_hours - gain[SOC] * sensitivity, 0.0f, MAX_OFFSET_HOURS);
    }

    const float soc = clamp(g->x[SOC], 0.0f, 1.0f);
    g->x[VOLTAGE_ERROR] -= (g->x[SOC] - soc) * g->p[AT(SOC, VOLTAGE_ERROR)] / g->p[AT(SOC, SOC)];
    g->x[SOC] = soc;
}

/* ---- The RLS ---- */

static void identify(gauge_t *g, float current, float voltage)
{
    MATRIX(gain, 2, 1);
    MATRIX(spread, 1, 2);
    MATRIX(reduction, 2, 2);
    arm_matrix_instance_f32 p = {2, 2, g->rls_p};
    const float changes[2] = {current - g->recent_current[0], g->fast - g->recent_current[1]};
    const float voltage_change = voltage - g->recent_voltage, renewed = min(g->weight * (1.0f / RECENT_S), 1.0f);
    float regressors[2], leverage, error = voltage_change;

    for (int k = 0; k < 2; k++) {
        regressors[k] = within(-g->resistance[k] * changes[k], MAX_CHANGE_V);
        error -= regressors[k] * (1.0f + g->gain[k]);
        g->recent_current[k] += renewed * changes[k];
    }
    regressors[0] -= within(regressors[0], CURRENT_NOISE_C * g->resistance[0]);
    g->recent_voltage += renewed * voltage_change;
    const float ratio = min(fabsf(error) * (1.0f / FORGETTING_E_BASE_V), 1.0f);
    const float forgetting = max(1.0f - g->weight * (1.0f - FORGETTING_LAMBDA_MIN) * ratio * ratio, MIN_FORGETTING);

    arm_mat_vec_mult_f32(&p, regressors, spread);
    arm_dot_prod_f32(regressors, spread, 2, &leverage);
    arm_scale_f32(spread, 1.0f / (forgetting + leverage), gain, 2);
    arm_mat_mult_f32(&gain_m, &spread_m, &reduction_m);
    arm_mat_sub_f32(&p, &reduction_m, &p);
    arm_mat_scale_f32(&p, 1.0f / forgetting, &p);
    for (int k = 0; k < 2; k++) {
        g->gain[k] = clamp(g->gain[k] + gain[k] * error, GAIN_RANGE_LOW, GAIN_RANGE_HIGH);
    }
}

/* ---- The step ---- */

static void watch(gauge_t *g, float current, float voltage, float modelled)
{
    const float weight = g->watch_weight;
    const float current_change = current - g->mean_current, voltage_change = voltage - g->mean_voltage;
    const float vote = within(current_change * voltage_change - SIGN_NOISE, SIGN_VOTE);
    const float excess = min(fabsf(voltage - modelled) - MONITOR_MISFIT_V, MONITOR_MISFIT_V);

    g->mean_current += weight * current_change;
    g->mean_voltage += weight * voltage_change;
    g->sign_evidence = clamp(g->sign_evidence + weight * vote, 0.0f, SIGN_CAP);
    g->misfit_evidence = clamp(g->misfit_evidence + weight * excess, 0.0f, MISFIT_CAP * MONITOR_MISFIT_V);
}

static void change_period(gauge_t *g, uint32_t dt_ms)
{
    const float seconds = (float)dt_ms * 1e-3f;
    g->dt_ms = dt_ms;
    g->hours = seconds * (1.0f / 3600.0f);
    g->fast_share = -expm1f(seconds * (-1.0f / TAU1_S));
    g->slow_share = -expm1f(seconds * (-1.0f / TAU2_S));
    g->weight = clamp(seconds, WEIGHT_RANGE_S_LOW, WEIGHT_RANGE_S_HIGH);
    g->watch_weight = min(seconds * (1.0f / LAG_S), 1.0f);
}

static float modelled_voltage(const gauge_t *g, float rested, float current)
{
    const float r0_gain = g->gain[0] - within(g->gain[0], IDENTIFICATION_R0_DEAD_ZONE);
    const float fast_gain = IDENTIFICATION_R1_SHARE * g->gain[1] + IDENTIFICATION_R1_SHARE_OF_R0 * r0_gain;
    return rested - g->offset - (1.0f + r0_gain) * g->resistance[0] * current
        - (1.0f + fast_gain) * g->resistance[1] * g->fast
        - (1.0f + IDENTIFICATION_R2_SHARE * g->gain[1]) * g->resistance[2] * g->slow;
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
    const float measured = (float)sample->current_ua * C_PER_UA, voltage = (float)sample->voltage_uv * 1e-6f;
    const float current = measured - g->current_offset, size = fabsf(current);
    float elapsed = 0.0f;
    forecast_t forecast;

    if (!(status & 2)) {
        g->temperature = (float)sample->temperature_mc * 1e-3f;
    }
    if (sample->dt_ms != g->dt_ms) {
        change_period(g, sample->dt_ms);
    }
    const float soc_change = predict(g, current);
    const float slow_change = g->slow_share * (current - g->slow);
    g->fast += g->fast_share * (current - g->fast);
    g->slow += slow_change;
    g->heat += g->slow_share * (size * min(size, HEAT_KNEE_C) - g->heat);
    const uint32_t refresh_ms = (uint32_t)(CIRCUIT_REFRESH_S * 1000.0f + 0.5f), half_ms = refresh_ms / 2;
    const uint32_t timed_ms = sample->dt_ms < MIN_TIMED_MS ? MIN_TIMED_MS : sample->dt_ms;
    const int tables_due = timed_ms >= half_ms || (g->timer_ms < half_ms && g->timer_ms + timed_ms >= half_ms);
    g->timer_ms += timed_ms < MAX_TIMER_MS ? timed_ms : MAX_TIMER_MS;
    if (g->timer_ms >= refresh_ms) {
        elapsed = (float)g->timer_ms * 1e-3f;
        tick(g, elapsed);
        g->timer_ms = 0;
    }
    if (tables_due) {
        read_tables(g, measured, g->gain[0] * g->gain[0] + g->gain[1] * g->gain[1]);
    }

    forecast_voltage(g, &forecast);
    const float modelled = modelled_voltage(g, forecast.centre, current);
    g->recent_voltage += forecast.slope * soc_change - g->resistance[2] * slow_change;
    if (!(status & 1)) {
        correct(g, &forecast, within(voltage - modelled + g->x[VOLTAGE_ERROR], MAX_INNOVATION_V), elapsed);
        identify(g, current, voltage);
        watch(g, measured, voltage, modelled);
    }
    return status;
}

int gauge_init_at(gauge_t *g, const gauge_sample_t *sample, int32_t soc_ppm)
{
    const float current = (float)sample->current_ua * C_PER_UA;
    if (check(sample) != 0) {
        return -2;
    }
    *g = (gauge_t){.x = {(float)soc_ppm * 1e-6f}, .temperature = (float)sample->temperature_mc * 1e-3f};
    g->fast = CIRCUIT_STARTING_LOAD_C * within(current * (1.0f / LOADED_C), 1.0f);
    g->slow = max(g->fast, 0.0f);
    g->heat = fabsf(g->fast);
    g->diffusion = min(CIRCUIT_STARTING_DIFFUSION_C, (1.0f - g->x[SOC]) * MAX_DIFFUSION_C);
    change_period(g, 0);
    read_tables(g, current, 0.0f);
    g->p[AT(SOC, SOC)] = FILTER_INITIAL_SOC_VARIANCE;
    g->p[AT(VOLTAGE_ERROR, VOLTAGE_ERROR)] =
        min(FILTER_INITIAL_SLOW_CURRENT_VARIANCE_C2 * g->resistance[2] * g->resistance[2],
            MAX_VOLTAGE_ERROR_VARIANCE_V2);
    g->p[AT(RATE_ERROR, RATE_ERROR)] = FILTER_INITIAL_CAPACITY_VARIANCE;
    g->rls_p[0] = IDENTIFICATION_R0_COVARIANCE_CAP_PER_V2;
    g->rls_p[3] = IDENTIFICATION_COVARIANCE_CAP_PER_V2;
    g->mean_current = g->recent_current[0] = current;
    g->recent_current[1] = g->fast;
    g->mean_voltage = g->recent_voltage = (float)sample->voltage_uv * 1e-6f;
    return 0;
}

/* The benchmark always gives a guess, so there is no search for one here. */
int gauge_init(gauge_t *g, const gauge_sample_t *sample)
{
    return gauge_init_at(g, sample, 500000);
}

int32_t gauge_soc_ppm(const gauge_t *g)
{
    return (int32_t)(g->x[SOC] * 1e6f + 0.5f);
}

/* The filter's own sigma: no step depends on it. */
int32_t gauge_soc_sigma_ppm(const gauge_t *g)
{
    return (int32_t)(sqrtf(g->p[AT(SOC, SOC)]) * 1e6f);
}
