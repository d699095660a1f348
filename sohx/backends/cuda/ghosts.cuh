// The thread that holds a cell writes every ghost that stands for it, corners too. No thread then reads what
// another writes, so this can end the very kernel that computes the cell. ghosts.py lays out the tables.

struct Line { int ghost, source, rule, given; };
struct Plan { int ny, nx, origin, pitch; Line columns[2 * GHOSTS], rows[2 * GHOSTS]; };

// `numbers` holds the factor and high of each line from `rule` on, and its given values from `given` on.
template <class T> __device__ inline T ghost_value(const Line& line, const T* numbers, T value, int along) {
    const T* rule = numbers + line.rule;
    value = smaller(rule[0] * value, rule[1]);
    return line.given == NONE ? value : value + numbers[line.given + along];
}

template <class T>
__device__ inline void spread_to_rows(T* cells, const Plan& plan, const T* numbers, int j, int i, T value) {
    for (const Line& line : plan.rows)
        if (line.source == j) cells[line.ghost * plan.pitch + i] = ghost_value(line, numbers, value, i + GHOSTS);
}

// Few threads come here, so it is kept out of line.
template <class T>
__device__ __noinline__ void spread(T* field, const int* table, const T* numbers, int j, int i, T value) {
    const Plan& plan = *(const Plan*)table;
    T* cells = field + plan.origin;
    spread_to_rows(cells, plan, numbers, j, i, value);
    for (const Line& line : plan.columns) {
        if (line.source != i) continue;
        T& ghost = cells[j * plan.pitch + line.ghost];
        // A column with no rule stays as it is, but the rows still copy it into the corners.
        if (line.rule != NONE) ghost = ghost_value(line, numbers, value, j);
        spread_to_rows(cells, plan, numbers, j, line.ghost, ghost);
    }
}

__device__ inline bool near_end(int index, int size) { return index < GHOSTS || index >= size - GHOSTS; }

// The k-th of the first and last lines along an axis, or NONE where a short axis has no more.
__device__ inline int outer_line(int k, int size) {
    return k >= size ? NONE : k < GHOSTS || size < 2 * GHOSTS ? k : size - 2 * GHOSTS + k;
}

// Spread the n-th cell of the rim: the outer rows come first, then the outer columns between them.
template <class T> __device__ inline void spread_rim(T* field, const int* table, const T* numbers, int n) {
    const Plan& plan = *(const Plan*)table;
    const int rest = n - 2 * GHOSTS * plan.nx;
    const int j = rest < 0 ? outer_line(n / plan.nx, plan.ny) : GHOSTS + rest / (2 * GHOSTS);
    const int i = rest < 0 ? n % plan.nx : outer_line(rest % (2 * GHOSTS), plan.nx);
    if (j == NONE || i == NONE || (rest >= 0 && j >= plan.ny - GHOSTS)) return;
    spread(field, table, numbers, j, i, field[plan.origin + j * plan.pitch + i]);
}
