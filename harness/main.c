#include "harness/cli/cli.h"

int main(int argc, char **argv)
{
    (void)argc;
    return fl_cli_main(argv);
}
