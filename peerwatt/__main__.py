from peerwatt._cli import main

main()
