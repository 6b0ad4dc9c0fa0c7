/* The simulator of indirect.sim:
 *   cc -O2 -o indirect indirect.c -lm
 *   simile fit indirect.sim ../indirect/data.csv --simulator ./indirect
 */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

static const double TURN = 6.283185307179586;
static uint64_t state;

/* Strictly between 0 and 1, by SplitMix64 (Steele, Lea and Flood 2014). */
static double uniform(void) {
    uint64_t x = state += 0x9e3779b97f4a7c15u;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9u;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebu;
    return (((x ^ (x >> 31)) >> 12) + 0.5) * 0x1p-52;
}

/* Box and Muller (1958). */
static double normal(void) {
    double radius = sqrt(-2 * log(uniform()));
    return radius * cos(TURN * uniform());
}

static double simulate(double mu, double sigma) {
    double distance = exp(mu + sigma * normal());
    return distance * fabs(sin(TURN * uniform()));
}

int main(void) {
    size_t rows;
    double mu, sigma;
#ifdef _WIN32
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    setvbuf(stdout, NULL, _IOFBF, 1 << 16);
    puts("simile 1 binary mu sigma");
    fflush(stdout);

    while (scanf("%zu %" SCNu64 " %lf %lf", &rows, &state, &mu, &sigma) == 4) {
        for (size_t row = 0; row < rows; row++) {
            double y = simulate(mu, sigma);
            fwrite(&y, sizeof y, 1, stdout); /* little-endian, as on x86 and ARM */
        }
        puts("end");
        fflush(stdout);
    }
    return 0;
}
