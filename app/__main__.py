from persontime.cli import main

main()
