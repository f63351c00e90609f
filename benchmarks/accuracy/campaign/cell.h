/* A simulated cell that shares no equation with the gauge. Diffusion moves the SOC at the particles' surface, the charge
 * transfer follows Butler and Volmer, and the hysteresis follows any current, however small. Currents are in C. */
#include <math.h>

#define POINTS 201

typedef struct {
    double capacity, resistance, leak_per_s, bow, hysteresis_soc;
    double soc, hysteresis, shallow_c, deep_c, layer_c, electrolyte_c, voltage;
} cell_t;

typedef struct {
    double middle[POINTS], half_gap[POINTS];
} curves_t;

static double within(double x, double low, double high) { return fmin(fmax(x, low), high); }

static double on_curve(const double *curve, double soc)
{
    const double place = within(soc, 0, 1 - 1e-9) * (POINTS - 1);
    const int k = (int)place;
    return curve[k] + (place - k) * (curve[k + 1] - curve[k]);
}

static double lag(double value, double target, double time_constants) { return target + (value - target) * exp(-time_constants); }

static cell_t after(cell_t x, const curves_t *curves, double current, double seconds, double celsius)
{
    const double moved = -current * seconds / 3600 / x.capacity, cold = 1 / (celsius + 273.15) - 1 / 298.15;
    x.soc += moved - x.leak_per_s * seconds * (x.soc > 0);
    x.hysteresis = lag(x.hysteresis, moved > 0 ? 1 : -1, fabs(moved) / x.hysteresis_soc);
    x.shallow_c = lag(x.shallow_c, current, seconds / 70);
    x.deep_c = lag(x.deep_c, current, seconds / 1100);
    x.layer_c = lag(x.layer_c, current, seconds / 1.5);
    x.electrolyte_c = lag(x.electrolyte_c, current, seconds / 45);
    const double surface = x.soc - (0.008 * x.shallow_c + 0.014 * x.deep_c) * exp(2600 * cold) / x.capacity;
    const double place = surface + x.bow * sin(6.283 * surface), inside = within(surface, 0.02, 0.9);
    const double rested = on_curve(curves->middle, place) + x.hysteresis * on_curve(curves->half_gap, place)
            + 20 * (surface - within(surface, 0, 1));
    const double exchange_c = 0.2 / x.resistance * sqrt(inside * (1 - inside)) * exp(-5500 * cold);
    x.voltage = rested - 0.0514 * asinh(x.layer_c / (2 * exchange_c))
            - x.resistance * (0.45 * current * exp(1200 * cold) + 0.3 * x.electrolyte_c * exp(2600 * cold));
    return x;
}
