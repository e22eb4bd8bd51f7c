"""Run the classifier service."""

from muloop_classifier.service import Classifier

if __name__ == "__main__":
    Classifier.main()
