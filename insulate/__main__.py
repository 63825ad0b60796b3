from insulate.cli import main

main()
