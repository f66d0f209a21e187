// Uses each form of new and delete once, with sizes from 7001 up. It is built as a program, and as
// a module for a C program to load.
#include <cstdint>
#include <new>

extern "C" __attribute__((noinline)) int use_operators()
{
    const auto wide = std::align_val_t{256};
    operator delete(operator new(7001));
    operator delete[](operator new[](7002));
    operator delete(operator new(7003, std::nothrow), std::nothrow);
    operator delete[](operator new[](7004, std::nothrow), std::nothrow);

    volatile std::size_t too_much = SIZE_MAX / 4;
    try {
        operator delete(operator new(too_much));
        return 1;
    } catch (const std::bad_alloc &) {
    }

    operator delete(operator new(7005), 7005);
    operator delete(operator new(7168, wide), wide);
    operator delete[](operator new[](7424, wide), 7424, wide);
    operator delete(operator new(7680, wide, std::nothrow), wide, std::nothrow);
    return 0;
}

int main()
{
    return use_operators();
}
