from peerwatt._cli.main import main

main()
