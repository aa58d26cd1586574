# One run of the workflow that lies at the top of the shared volume.
apiVersion: batch/v1
kind: Job
metadata:
  name: hflow
spec:
  # A second attempt is `hflow recover`, not another run.
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      serviceAccountName: hflow
      # Its daemon watches it, and fails the steps if it dies.
      hostPID: true
      securityContext:
        runAsUser: 1000
        runAsGroup: 1000
      affinity:
        podAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  app: capio-server
      containers:
        - name: hflow
          image: &image capioflow
          imagePullPolicy: IfNotPresent
          command: [/opt/capioflow/deploy/with-daemons.sh]
          args: [hflow, run, /work_dir, --executor=k8s, --stream, --persist]
          workingDir: /work_dir
          env:
            - name: HF_VAR_CAPIO_IMAGE
              value: *image
            # For processes that name no image of their own.
            - name: HF_VAR_WORKER_CONTAINER
              value: debian:bookworm-slim
            - name: HF_VAR_NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
            - name: CAPIO_DIR
              value: /work_dir
            - name: CAPIO_RUNTIME_DIR
              value: /run/capio
          resources:
            requests:
              cpu: 250m
              memory: 256Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: work
              mountPath: /work_dir
            - name: capio-runtime
              mountPath: /run/capio
      volumes:
        - name: work
          persistentVolumeClaim:
            claimName: nfs
        - name: capio-runtime
          hostPath:
            path: /dev/shm
            type: Directory
