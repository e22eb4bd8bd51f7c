"""Run the operator's console."""

from muloop_console.service import Console

if __name__ == "__main__":
    Console.main()
