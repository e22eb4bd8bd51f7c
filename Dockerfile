FROM python:3.12-slim

COPY . /source
RUN pip install --no-cache-dir "/source[lsl,brainflow,serial]" \
    && rm -r /source \
    && useradd --create-home --uid 1000 muloop \
    && install --directory --owner muloop --mode 700 /sessions /keys

USER muloop
WORKDIR /sessions
ENTRYPOINT ["muloop"]
CMD ["--help"]
