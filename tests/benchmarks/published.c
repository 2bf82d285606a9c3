/* The published table's algorithm as a plain loop: asynchronous global best, a velocity clamp of
   0.2 widths and reflecting walls, on Rosenbrock's function in [-5, 5]. */
#include <stdlib.h>
#include <string.h>

static const double INERTIA = 0.7, PULL = 1.5, LOWER = -5, UPPER = 5, SPEED = 0.2 * 10;

static double uniform(void) { return rand() / (RAND_MAX + 1.0); }

static double rosenbrock(const double *x, int dim) {
    double total = 0;
    for (int j = 0; j + 1 < dim; j++) {
        double valley = x[j + 1] - x[j] * x[j], slope = 1 - x[j];
        total += 100 * valley * valley + slope * slope;
    }
    return total;
}

double search(int size, int dim, int iterations) {
    double(*x)[dim] = malloc(size * sizeof *x), (*v)[dim] = malloc(size * sizeof *v);
    double(*p)[dim] = malloc(size * sizeof *p), *best = malloc(size * sizeof *best);
    int leader = 0;
    srand(0);
    for (int i = 0; i < size; i++) {
        for (int j = 0; j < dim; j++) {
            p[i][j] = x[i][j] = LOWER + uniform() * (UPPER - LOWER);
            v[i][j] = (2 * uniform() - 1) * SPEED;
        }
        best[i] = rosenbrock(x[i], dim);
        if (best[i] < best[leader]) leader = i;
    }
    for (int turn = 0; turn < iterations; turn++) {
        for (int i = 0; i < size; i++) {
            for (int j = 0; j < dim; j++) {
                double step = INERTIA * v[i][j] + PULL * uniform() * (p[i][j] - x[i][j]) +
                              PULL * uniform() * (p[leader][j] - x[i][j]);
                step = step < -SPEED ? -SPEED : step > SPEED ? SPEED : step;
                double end = x[i][j] + step;
                if (end < LOWER || end > UPPER) {
                    end = 2 * (end < LOWER ? LOWER : UPPER) - end;
                    step = -step;
                }
                x[i][j] = end;
                v[i][j] = step;
            }
            double value = rosenbrock(x[i], dim);
            if (value < best[i]) {
                best[i] = value;
                memcpy(p[i], x[i], sizeof *x);
                if (value < best[leader]) leader = i;
            }
        }
    }
    double lowest = best[leader];
    free(x), free(v), free(p), free(best);
    return lowest;
}
