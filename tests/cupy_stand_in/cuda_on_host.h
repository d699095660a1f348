// The few words of CUDA that the generated kernels use. Like NVRTC, it includes no header.

struct Triple { unsigned x, y, z; };
struct Place {
    Triple thread, block, block_size, grid_size;
    void (*barrier)();
    double (*shuffle)(double value, int lane_mask);
};
static Place* place;

#define threadIdx (place->thread)
#define blockIdx (place->block)
#define blockDim (place->block_size)
#define gridDim (place->grid_size)
#define __global__
#define __device__
#define __launch_bounds__(threads)
#define __noinline__ __attribute__((noinline))
#define __shared__ static  // blocks run one after another

static inline void __syncthreads() { place->barrier(); }
static inline void __threadfence() {}
template <class T> static inline T __shfl_xor_sync(unsigned, T value, int mask) { return place->shuffle(value, mask); }

static inline unsigned atomicInc(unsigned* address, unsigned most) {
    const unsigned old = *address;
    *address = old >= most ? 0 : old + 1;
    return old;
}

static inline double __longlong_as_double(long long bits) {
    double value;
    __builtin_memcpy(&value, &bits, sizeof value);
    return value;
}

#ifndef SCHEDULER
#define UNARY(name) double name(double) noexcept; float name##f(float) noexcept;
extern "C" {
UNARY(fabs) UNARY(sqrt) UNARY(exp) UNARY(log) UNARY(sin) UNARY(cos) UNARY(floor)
double pow(double, double) noexcept;
float powf(float, float) noexcept;
}
#endif
