/* Fixed-effort splitting with fixed assignment and no truncation, in plain scalar C.
 * It is the yardstick for the engine's speed, and takes the same steps as the built-in models.
 *
 *     gcc -O2 baseline.c -o baseline -lm
 *     ./baseline tandem|brownian PARTICLES REPLICATES SEED [THRESHOLD...]
 *
 * tandem:    score x2, hit x2 >= 30, stop x1 + x2 == 0
 * brownian:  score x,  hit x >= 12,  stop x <= 0
 *
 * It prints one line of JSON. `seconds` is the CPU time of all the replicates.
 */
#define _POSIX_C_SOURCE 200809L
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define INLINE static inline __attribute__((always_inline))

/* Chris Doty-Humphrey's SFC64 generator. */

typedef struct { uint64_t a, b, c, counter; } Rng;

INLINE uint64_t next_bits(Rng *rng) {
    uint64_t out = rng->a + rng->b + rng->counter++;
    rng->a = rng->b ^ (rng->b >> 11);
    rng->b = rng->c + (rng->c << 3);
    rng->c = ((rng->c << 24) | (rng->c >> 40)) + out;
    return out;
}

INLINE double uniform(Rng *rng) { return (double)(int64_t)(next_bits(rng) >> 11) * 0x1p-53; }

static Rng seeded(uint64_t seed) {
    Rng rng = {seed, seed, seed, 1};
    for (int i = 0; i < 20; i++) next_bits(&rng);
    return rng;
}

/* Marsaglia and Tsang, "The Ziggurat Method for Generating Random Variables", with 256 layers
 * of equal area. Layer 0 is the base, whose overhang stands for the tail. */

enum { LAYERS = 256 };
static const double TAIL_START = 3.6541528853610088;
static double layer_scale[LAYERS];      /* the layer's half width over 2^52 */
static int64_t layer_core[LAYERS];      /* a draw smaller than this is under the curve for sure */
static double layer_floor[LAYERS + 1];  /* the height of the layer's lower edge */

static void build_ziggurat(void) {
    double height = exp(-TAIL_START * TAIL_START / 2);
    double area = TAIL_START * height + sqrt(acos(0)) * erfc(TAIL_START / sqrt(2));
    double width = area / height;
    for (int i = 0; i < LAYERS; i++) {
        int top = i == LAYERS - 1;
        layer_floor[i + 1] = top ? 1 : layer_floor[i] + area / width;
        double next_width = top ? 0 : sqrt(-2 * log(layer_floor[i + 1]));
        layer_scale[i] = width * 0x1p-52;
        layer_core[i] = (int64_t)(next_width / width * 0x1p52);
        width = next_width;
    }
}

INLINE double candidate(Rng *rng, int *layer, int *is_sure) {
    uint64_t bits = next_bits(rng);
    int64_t draw = (int64_t)bits >> 11; /* signed, so that the sign needs no branch */
    *layer = bits & (LAYERS - 1);
    *is_sure = llabs(draw) < layer_core[*layer];
    return (double)draw * layer_scale[*layer];
}

/* Out of line, since its calls would push the flight's values out of the registers. */
static __attribute__((noinline, cold)) double unsure_normal(Rng *rng, int layer, double x) {
    for (int is_sure = 0; !is_sure; x = candidate(rng, &layer, &is_sure)) {
        if (layer == 0) {
            double beyond;
            do beyond = -log1p(-uniform(rng)) / TAIL_START;
            while (-2 * log1p(-uniform(rng)) <= beyond * beyond);
            return copysign(TAIL_START + beyond, x);
        }
        double low = layer_floor[layer], high = layer_floor[layer + 1];
        if (low + uniform(rng) * (high - low) < exp(-x * x / 2)) break;
    }
    return x;
}

INLINE double normal(Rng *rng) {
    int layer, is_sure;
    double x = candidate(rng, &layer, &is_sure);
    if (__builtin_expect(is_sure, 1)) return x;
    Rng spare = *rng; /* so that the generator's address is never taken */
    x = unsure_normal(&spare, layer, x);
    *rng = spare;
    return x;
}

/* The models. A flight steps until the particle hits, stops or reaches the threshold. */

typedef union {
    struct { int64_t x1, x2; } tandem;
    struct { double x, t; } brownian;
} State;

typedef enum { STOPPED, ARRIVED, HIT } Outcome;
typedef Outcome Flight(State *, double threshold, Rng *, uint64_t *steps);

INLINE Outcome fly_tandem(State *s, double threshold, Rng *rng, uint64_t *steps) {
    const double arrival = 1, first = 4, second = 2, total = first + arrival + second;
    const int64_t target = 30, end = threshold < target ? (int64_t)ceil(threshold) : target;
    int64_t x1 = s->tandem.x1, x2 = s->tandem.x2;
    while (x2 < end) {
        if (x1 + x2 == 0) return STOPPED;
        double u = uniform(rng);
        int low = (u < first / total) | ((x2 == 0) & (u < first / (first + arrival)));
        int high = (u >= (first + arrival) / total) |
                   ((x1 == 0) & (u >= arrival / (arrival + second)));
        int64_t moves = low & (x1 > 0), leaves = high & (x2 > 0), arrives = 1 - moves - leaves;
        x1 += arrives - moves;
        x2 += moves - leaves;
        ++*steps;
    }
    s->tandem.x1 = x1;
    s->tandem.x2 = x2;
    return x2 >= target ? HIT : ARRIVED;
}

INLINE Outcome fly_brownian(State *s, double threshold, Rng *rng, uint64_t *steps) {
    const double drift = -1, sigma = 1, dt = 0.01;
    const double target = 12, end = threshold < target ? threshold : target;
    double x = s->brownian.x, t = s->brownian.t;
    while (x < end) {
        if (x <= 0) return STOPPED;
        x += drift * dt + sigma * sqrt(dt) * normal(rng);
        t += dt;
        ++*steps;
    }
    s->brownian.x = x;
    s->brownian.t = t;
    return x >= target ? HIT : ARRIVED;
}

/* The algorithm. */

typedef struct {
    size_t particles, stages;
    double *thresholds; /* one for each stage; the last is infinite */
    State *parents, *arrivals;
    Rng rng;
    uint64_t steps;
} Run;

/* One replicate's estimate. It is inlined into each model's caller, and the flight into it. */
INLINE double replicate(Run *run, State start, Flight *fly) {
    Rng rng = run->rng;
    uint64_t steps = 0;
    State *parents = run->parents, *arrivals = run->arrivals;
    size_t particles = run->particles, count = 1;
    double mass = 1, estimate = 0;
    parents[0] = start;
    for (size_t stage = 0; stage < run->stages && count > 0; stage++) {
        double threshold = run->thresholds[stage];
        size_t each = particles / count, spare = particles % count, arrived = 0, hits = 0;
        for (size_t i = 0; i < count; i++) {
            /* The spare children go to parents drawn without replacement. */
            size_t extra = uniform(&rng) * (double)(count - i) < (double)spare;
            spare -= extra;
            for (size_t child = 0; child < each + extra; child++) {
                State s = parents[i];
                Outcome outcome = fly(&s, threshold, &rng, &steps);
                if (outcome == ARRIVED) arrivals[arrived++] = s;
                hits += outcome == HIT;
            }
        }
        estimate += mass * (double)hits / (double)particles;
        mass *= (double)arrived / (double)particles;
        count = arrived;
        State *spent = parents;
        parents = arrivals;
        arrivals = spent;
    }
    run->rng = rng;
    run->steps += steps;
    return estimate;
}

static double replicate_tandem(Run *run) {
    return replicate(run, (State){.tandem = {1, 0}}, fly_tandem);
}

static double replicate_brownian(Run *run) {
    return replicate(run, (State){.brownian = {1, 0}}, fly_brownian);
}

/* The command line. */

static _Noreturn void refuse(const char *problem) {
    fprintf(stderr, "%s\nusage: baseline tandem|brownian PARTICLES REPLICATES SEED [THRESHOLD...]\n",
            problem);
    exit(2);
}

static uint64_t whole_number(const char *text, uint64_t least, const char *problem) {
    char *rest;
    errno = 0;
    uint64_t value = strtoull(text, &rest, 10);
    if (errno || *text < '0' || *text > '9' || *rest || value < least) refuse(problem);
    return value;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

int main(int argc, char **argv) {
    if (argc < 5) refuse("too few arguments");
    int tandem = strcmp(argv[1], "tandem") == 0;
    if (!tandem && strcmp(argv[1], "brownian") != 0) refuse("unknown model");
    uint64_t replicates = whole_number(argv[3], 2, "REPLICATES must be a whole number from 2 up");
    Run run = {
        .particles = whole_number(argv[2], 1, "PARTICLES must be a whole number from 1 up"),
        .rng = seeded(whole_number(argv[4], 0, "SEED must be a whole number from 0 up")),
        .stages = (size_t)argc - 4,
    };
    run.thresholds = calloc(run.stages, sizeof(double));
    run.parents = calloc(run.particles, sizeof(State));
    run.arrivals = calloc(run.particles, sizeof(State));
    if (!run.thresholds || !run.parents || !run.arrivals) refuse("too many particles for memory");
    double previous = 0;
    for (int i = 5; i < argc; i++) {
        char *rest;
        double threshold = strtod(argv[i], &rest);
        if (*rest || !(threshold > previous)) refuse("thresholds must be above 0, and rise");
        run.thresholds[i - 5] = previous = threshold;
    }
    run.thresholds[run.stages - 1] = INFINITY;
    build_ziggurat();

    double began = now(), mean = 0, squares = 0;
    for (uint64_t done = 1; done <= replicates; done++) {
        double estimate = tandem ? replicate_tandem(&run) : replicate_brownian(&run);
        double change = estimate - mean;
        mean += change / (double)done;
        squares += change * (estimate - mean);
    }
    double seconds = now() - began;
    printf("{\"estimate\": %.9e, \"std_error\": %.9e, \"steps\": %" PRIu64 ", \"seconds\": %.6f}\n",
           mean, sqrt(squares / (double)(replicates - 1) / (double)replicates), run.steps, seconds);
    free(run.thresholds);
    free(run.parents);
    free(run.arrivals);
    return 0;
}
