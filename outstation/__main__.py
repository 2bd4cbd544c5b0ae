from outstation.cli import main

main()
