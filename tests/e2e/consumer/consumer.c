/* The smallest user of the installed library: prints the value of the key "greeting". */
#include <shmdict.h>
#include <stdio.h>

int main(void)
{
    shmdict *dict;
    if (shmdict_open(NULL, NULL, &dict) != SHMDICT_OK)
        return 2;
    char value[64];
    size_t length;
    shmdict_status status = shmdict_get(dict, "greeting", 8, value, sizeof(value), &length);
    if (status == SHMDICT_OK)
        fwrite(value, 1, length, stdout);
    shmdict_close(dict);
    return status == SHMDICT_OK ? 0 : 1;
}
