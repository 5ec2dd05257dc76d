# convpolar, for Zephyr: add the folder above this one to EXTRA_ZEPHYR_MODULES.
name: "@name@"
build:
  cmake: zephyr
