/* The part of a generated gauge's interface that the cost harness calls. */
#include <stdint.h>

#define STATES 3 /* the SOC, and the voltage of each RC branch */
#define TERMS 6  /* two past voltages, three currents and a constant */

typedef struct {
    int32_t current_ua, voltage_uv, temperature_mc;
    uint32_t dt_ms;
} peer_sample_t;

typedef struct {
    float x[STATES], p[STATES * STATES];
    float theta[TERMS], rls_p[TERMS * TERMS], regressors[TERMS], gain_spread;
    float r0, decay[2], drive[2];
    int32_t steps;
} peer_t;

int32_t peer_init(peer_t *g, const peer_sample_t *sample);
int32_t peer_init_at(peer_t *g, const peer_sample_t *sample, int32_t soc_ppm);
int32_t peer_step(peer_t *g, const peer_sample_t *sample);
int32_t peer_soc_ppm(const peer_t *g);
int32_t peer_soc_sigma_ppm(const peer_t *g);
